from itertools import product

from roadlens.ingest.phone_readings import SHAPE_FAULTS, check_push, push_readings

NOW_NS = 1_790_000_000 * 10**9
ODD = [None, True, "", "1.5", "x", [], {}, 1, 0.5, 10**400]


def fault_of(read, payload):
    try:
        read({"payload": payload})
    except SHAPE_FAULTS as fault:
        return repr(fault)
    return None


def test_the_quick_check_finds_the_faults_that_reading_finds():
    names = ["gravity", "Gravity", "location", "light", None, []]
    times = [NOW_NS, float(NOW_NS), str(NOW_NS), 9 * 10**17, 9e17, 4 * 10**18, *ODD]
    values = [{"x": 0.0, "y": 1, "z": 2.0, "latitude": 91} | {a: v} for a in "xyz" for v in ODD]
    values += [dict.fromkeys("xyz", value) for value in ODD] + ODD
    payloads = [
        [{"name": name, "time": time, "values": given}]
        for name, time, given in product(names, times, values)
    ]
    payloads += ODD + [[value] for value in ODD] + [[{"name": "gravity"}]]
    faults = [fault_of(push_readings, payload) for payload in payloads]
    assert [fault_of(check_push, payload) for payload in payloads] == faults
    assert None in faults and any(faults)

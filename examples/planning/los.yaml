# A synthetic corridor in the evening peak: roadlens plan los examples/planning/los.yaml
motorways:
  - name: Ring road, north of the interchange
    lanes: 3
    volume_veh_h: 4700
    peak_hour_factor: 0.94
    heavy_percent: 9
    lane_width_m: 3.5
    nearside_clearance_m: 2.5
    ramps_per_km: 0.5
  - name: Ring road, on the climb
    lanes: 2
    volume_veh_h: 3900
    peak_hour_factor: 0.94
    heavy_percent: 9
    free_flow_speed_kmh: 110
    grade_percent: 3.5
    grade_length_km: 1.4

weaves:
  - name: Between the loops
    length_m: 420
    lanes: 4
    weaving_lanes: 2
    free_flow_speed_kmh: 105
    interchanges_per_km: 0.5
    main_to_main_veh_h: 3500
    main_to_ramp_veh_h: 550
    ramp_to_main_veh_h: 650
    ramp_to_ramp_veh_h: 60
    peak_hour_factor: 0.94
    heavy_percent: 9

ramps:
  - name: Slip road from Mill Lane
    kind: on
    lanes: 3
    free_flow_speed_kmh: 110
    volume_veh_h: 3500
    ramp_free_flow_speed_kmh: 60
    ramp_volume_veh_h: 550
    speed_change_lane_m: 220
    peak_hour_factor: 0.94
    heavy_percent: 9

two_lane_roads:
  - name: Valley road, outbound
    speed_limit_kmh: 90
    volume_veh_h: 720
    peak_hour_factor: 0.92
    heavy_percent: 7
    lane_width_m: 3.4
    shoulder_width_m: 1.0
    accesses_per_km: 2
    segments:
      - passing: constrained
        length_km: 2.0
        curves: [{length_m: 300, radius_m: 180, superelevation_percent: 5}]
      - {passing: lane, length_km: 1.8}
      - {passing: zone, length_km: 1.5, opposing_volume_veh_h: 380}
      - {passing: constrained, length_km: 1.6, grade_percent: 5}

signals:
  - name: Mill Lane and High Street
    peak_hour_factor: 0.92
    heavy_percent: 4
    cycle_s: 90
    yellow_s: 3
    red_clearance_s: 2
    northbound: &high-street
      lanes: [L, T, TR]
      left_veh_h: 150
      through_veh_h: 880
      right_veh_h: 110
      green_s: 36
      phasing: protected-permitted
      turn_green_s: 9
      pedestrians_h: 80
    southbound: {<<: *high-street, left_veh_h: 110, through_veh_h: 640}
    eastbound: {lanes: [L, TR], left_veh_h: 90, through_veh_h: 380, right_veh_h: 70, green_s: 30}
    westbound: {lanes: [L, TR], left_veh_h: 60, through_veh_h: 260, right_veh_h: 50, green_s: 30}

two_way_stops:
  - name: Quarry access
    major_road: east-west
    peak_hour_factor: 0.92
    heavy_percent: 7
    eastbound: {through_veh_h: 520, right_veh_h: 40}
    westbound: {lanes: [L, T], left_veh_h: 70, through_veh_h: 380}
    northbound: {left_veh_h: 45, right_veh_h: 90, heavy_percent: 25}

roundabouts:
  - name: Station roundabout
    peak_hour_factor: 0.92
    heavy_percent: 4
    northbound: {left_veh_h: 120, through_veh_h: 260, right_veh_h: 70, pedestrians_h: 60}
    eastbound: {lanes: [LT, R], left_veh_h: 170, through_veh_h: 330, right_veh_h: 210}
    southbound: {left_veh_h: 90, through_veh_h: 240, right_veh_h: 130}
    westbound: {left_veh_h: 80, through_veh_h: 290, right_veh_h: 240, bypass: yielding}

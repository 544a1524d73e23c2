// Where a phone reaches the service, and what each app must be told. See docs/fleet.md.
export const HOST = /^([\w.-]+|\[[\da-f:.]+\]|[\da-f]*:[\da-f.]*:[\da-f:.]*)$/i;
const LOOPBACK = /^((.+\.)?localhost|127\.[\d.]+|\[?::1\]?)$/i;
const ONLY_LOOPBACK = "A phone cannot reach this service: it listens only on this computer (loopback). "
  + "For a trial on your own Wi-Fi, start it with “roadlens serve --host 0.0.0.0”. The token stays valid.";
const OWN_ADDRESS = "To a phone, this address means the phone itself. Give the address that the server has on the phone’s network.";
const UNENCRYPTED = "This connection is not encrypted, which will do on your own Wi-Fi. Over the mobile network, put TLS in front.";
const OWN_BROKER = "This service uses a broker of your own. Check its address, its port for phones and TLS with its operator: "
  + "those below are of the example for Mosquitto. Mosquitto knows a new token only after a reload.";

const bare = (host) => host.replace(/^\[|\]$/g, "");

// The address in the browser is the best guess, as it is known to work from another machine.
export function reach({ hosts, loopback_only, port, mqtt_port }, given, page = new URL(document.baseURI)) {
  const remote = !LOOPBACK.test(page.hostname);
  const host = bare(given ?? (remote ? page.hostname : hosts[0] ?? page.hostname));
  // The page's own scheme, port and path hold also behind a proxy.
  const asPage = remote && host === bare(page.hostname);
  const base = asPage ? new URL(".", page).href : `http://${host.includes(":") ? `[${host}]` : host}:${port}/`;
  const direct = loopback_only ? ONLY_LOOPBACK : LOOPBACK.test(host) ? OWN_ADDRESS : UNENCRYPTED;
  return {
    host,
    http: { base, cautions: !asPage ? [direct] : page.protocol === "https:" ? [] : [UNENCRYPTED] },
    mqtt: mqtt_port
      ? { host, tcpPort: mqtt_port, socketPort: mqtt_port, tls: "off", cautions: [direct] }
      : { host, tcpPort: 8883, socketPort: 8884, tls: "on", cautions: [OWN_BROKER, ...(LOOPBACK.test(host) ? [OWN_ADDRESS] : [])] },
  };
}

// See docs/fleet-protocol.md.
const login = (name) => name.replace(/[%/+#:]/g, encodeURIComponent);
const topic = (name) => `roadlens/v1/devices/${login(name)}/uploads`;
const SENSORS = [
  "Install Sensor Logger, allow it precise location at all times, and fix the phone firmly to the vehicle.",
  "Turn on Accelerometer, Gravity and Location, at 50 to 100 Hz. Without Gravity no defect can be found. "
    + "On an iPhone, also turn on Standardise Units & Frames.",
];

export const APPS = [
  {
    label: "Sensor Logger, by MQTT",
    by: "mqtt",
    steps: [...SENSORS, "Tap the gear icon, open Data Streaming, turn on Enable MQTT Publish and fill in these. Then record and drive."],
    settings: (name, token, { host, socketPort, tls }) => ({
      "Broker URL": host, Port: socketPort, "Use TLS": tls, Username: login(name), Password: token, Topic: topic(name),
    }),
  },
  {
    label: "Sensor Logger, by HTTP",
    by: "http",
    steps: [...SENSORS, "Tap the gear icon, open Data Streaming, turn on Enable HTTP Push and fill in these. "
      + "If your version of the app cannot send the header, use MQTT."],
    settings: (name, token, { base }) => ({
      "Push URL": `${base}v1/devices/${encodeURIComponent(name)}/uploads`, "Authorization header": `Bearer ${token}`,
    }),
  },
  {
    label: "OwnTracks, by MQTT",
    by: "mqtt",
    steps: [
      "Install OwnTracks. It sends only positions, so it finds no defects and no roughness.",
      "Choose the mode MQTT and the monitoring mode Move, leave the encryption key empty, and fill in these.",
    ],
    settings: (name, token, { host, tcpPort, tls }) => ({
      Host: host, Port: tcpPort, TLS: tls, Username: login(name), Password: token,
      "Topic (pubTopicBase)": topic(name), "Protocol (mqttProtocolLevel)": 4, "Subscribe (sub)": "false",
    }),
  },
];

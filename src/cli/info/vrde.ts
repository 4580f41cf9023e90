import type { RunnerStatus } from '../../headless/control.js';
import { readRegistry } from '../../machine/registry.js';
import type { VrdeSettings } from '../../machine/settings.js';
import { chosenExtensions, chosenLibrary } from '../../vrde/extension-list.js';
import { ADDRESS_PROPERTY, DEFAULT_PORTS, PORTS_PROPERTY, videoChannelOf } from '../../vrde/properties.js';
import type { ViewerStatus, VrdeStatus } from '../../vrde/status.js';
import { group, onOffText, type Row, row } from './rows.js';

const NOT_BOUND = -1;

function propertyRows(properties: ReadonlyMap<string, string>): Row[] {
  return [...new Set([PORTS_PROPERTY, ADDRESS_PROPERTY, ...properties.keys()])].map((name) => {
    const value = /password|secret/i.test(name) ? '********' : properties.get(name);
    const text = `${name} = ${value === undefined ? '<not set>' : `"${value}"`}`;
    return group('VRDE property', text, { [`vrdeproperty[${name}]`]: value });
  });
}

function settingRows(
  vrde: VrdeSettings,
  { endpoints, fingerprint }: Pick<VrdeStatus, 'endpoints' | 'fingerprint'>,
): Row[] {
  if (!vrde.enabled) return [row('vrde', 'VRDE', false)];
  const ports = vrde.properties.get(PORTS_PROPERTY) ?? DEFAULT_PORTS;
  const address = vrde.properties.get(ADDRESS_PROPERTY);
  const port = endpoints[0]?.port;
  const summary =
    `Address ${address ?? endpoints[0]?.addresses[0] ?? (vrde.authType === 'null' ? '127.0.0.1' : '0.0.0.0')}, Ports ${ports}, ` +
    `MultiConn: ${onOffText(vrde.multiConnection)}, ReuseSingleConn: ${onOffText(vrde.reuseConnection)}, ` +
    `Authentication type: ${vrde.authType}`;
  const video = videoChannelOf(vrde.properties);
  const registry = readRegistry();
  return [
    group('VRDE', `enabled (${summary})`, {
      vrde: true,
      vrdeport: port ?? NOT_BOUND,
      vrdeports: ports,
      vrdeaddress: address ?? '',
      vrdeauthtype: vrde.authType,
      vrdemulticon: vrde.multiConnection,
      vrdereusecon: vrde.reuseConnection,
    }),
    group('Video redirection', video.enabled ? `enabled (Quality ${video.quality})` : 'disabled', {
      vrdevideochannel: video.enabled,
      ...(video.enabled ? { vrdevideochannelquality: video.quality } : {}),
    }),
    ...(port === undefined ? [] : [group('VRDE port', String(port), {})]),
    row('vrdeextpack', 'VRDE extensions', chosenExtensions(vrde, registry).join()),
    row('vrdeauthlibrary', 'VRDE auth library', chosenLibrary(vrde, registry)),
    ...(fingerprint === undefined ? [] : [row('vrdefingerprint', 'VRDE certificate SHA-256', fingerprint)]),
    ...endpoints.map(({ extension, port: bound, addresses }) =>
      row(`vrdeport[${extension}]`, `VRDE ${extension} port`, bound, `${bound} on ${addresses.join(' and ')}`),
    ),
    ...propertyRows(vrde.properties),
  ];
}

function timeRow(key: string, label: string, time: number): Row {
  const [date = '', clock = ''] = new Date(time).toISOString().split(/[T.]/);
  return row(key, label, `${date.replaceAll('-', '/')} ${clock} UTC`);
}

function trafficRows(viewer: ViewerStatus, total: VrdeStatus['total']): Row[] {
  const seconds = Math.max(1, ((viewer.endedAt ?? Date.now()) - viewer.startedAt) / 1000);
  const bytes = (key: string, label: string, value: number, unit = 'Bytes'): Row =>
    row(key, label, Math.round(value), `${Math.round(value)} ${unit}`);
  return [
    bytes('VRDEBytesSent', 'Sent', viewer.bytesSent),
    bytes('VRDEThroughputSend', 'Average speed', viewer.bytesSent / seconds, 'B/s'),
    bytes('VRDEBytesSentTotal', 'Sent total', total.bytesSent),
    bytes('VRDEBytesReceived', 'Received', viewer.bytesReceived),
    bytes('VRDEThroughputReceive', 'Speed', viewer.bytesReceived / seconds, 'B/s'),
    bytes('VRDEBytesReceivedTotal', 'Received total', total.bytesReceived),
  ];
}

function clientRows({ client, address }: ViewerStatus): Row[] {
  return [
    row('VRDEUserName', 'User name', client.user ?? ''),
    row('VRDEDomain', 'Domain', client.domain ?? ''),
    row('VRDEClientName', 'Client name', client.name ?? ''),
    row('VRDEClientIP', 'Client IP', address),
    row('VRDEClientVersion', 'Client version', client.version ?? 0),
    row('VRDEEncryption', 'Encryption', client.encryption ?? ''),
  ];
}

/** As in VirtualBox, the details are those of the newest viewer. */
function counterRows({ viewers, lastViewer, viewersSoFar, total }: VrdeStatus): Row[] {
  const newest = viewers.at(-1);
  const rows = [
    row('VRDEActiveConnection', 'VRDE Connection', newest !== undefined, newest ? 'active' : 'not active'),
    row('VRDEClients', 'Clients so far', viewersSoFar),
    row('VRDEActiveClients', 'Clients now', viewers.length),
  ];
  if (newest) {
    rows.push(
      timeRow('VRDEStartTime', 'Start time', newest.startedAt),
      ...trafficRows(newest, total),
      ...clientRows(newest),
    );
  } else if (lastViewer) {
    rows.push(
      timeRow('VRDELastStartTime', 'Last started', lastViewer.startedAt),
      timeRow('VRDELastEndTime', 'Last ended', lastViewer.endedAt ?? lastViewer.startedAt),
      ...trafficRows(lastViewer, total),
    );
  }
  return rows;
}

export function vrdeRows(stored: VrdeSettings, status: RunnerStatus | undefined): Row[] {
  if (!status) return settingRows(stored, { endpoints: [] });
  const { enabled, properties } = status.vrdeSettings;
  return [
    ...settingRows({ ...stored, enabled, properties: new Map(properties) }, status.vrde),
    ...counterRows(status.vrde),
  ];
}

/** The running machines' counters in Prometheus' text format, version 0.0.4. */
import { ignore, withDeadline } from '../base/async.js';
import { isAccessible, listMachines, type Machine, readRegistry } from '../machine/registry.js';
import { isUp, readState } from '../machine/state.js';
import { askRunner, NoRunner, type RunnerStatus } from './control.js';

/** Well within the ten seconds that Prometheus waits. */
const PATIENCE_MS = 3000;
const MS_PER_SECOND = 1000;

type Labels = Record<string, string>;

interface Metric {
  readonly help: string;
  read(status: RunnerStatus): number | undefined | [Labels, number][];
}

function viewersByProtocol({ vrde: { endpoints, viewers } }: RunnerStatus): [Labels, number][] {
  return Array.from(new Set([...endpoints, ...viewers].map(({ extension }) => extension)), (protocol) => [
    { protocol },
    viewers.filter(({ extension }) => extension === protocol).length,
  ]);
}

/** A name that ends in `_total` is a counter's. */
const METRICS: Record<string, Metric> = {
  state: { help: 'Is 1 for the state that the machine is in.', read: ({ state }) => [[{ state }, 1]] },
  viewers: { help: 'Viewers who are connected.', read: viewersByProtocol },
  logins_total: { help: 'Viewers who were admitted.', read: ({ vrde }) => vrde.viewersSoFar },
  refused_logins_total: { help: 'Logins that were refused.', read: ({ vrde }) => vrde.refusedLogins },
  sent_bytes_total: { help: 'Bytes sent to viewers.', read: ({ vrde }) => vrde.total.bytesSent },
  received_bytes_total: { help: 'Bytes received from viewers.', read: ({ vrde }) => vrde.total.bytesReceived },
  frames_total: { help: 'Frames sent to viewers.', read: ({ frames }) => frames.sent },
  encoding_seconds_total: {
    help: 'Time from the start of encoding a frame to its end.',
    read: ({ frames }) => frames.encodingMs / MS_PER_SECOND,
  },
  recording: { help: 'Screens that are being recorded.', read: ({ recording }) => recording.files.length },
  last_teleport_downtime_seconds: {
    help: 'How long the guest stood still in the teleport that brought it here.',
    read: ({ lastDowntimeMs }) => (lastDowntimeMs === undefined ? undefined : lastDowntimeMs / MS_PER_SECOND),
  },
};

function family(name: string, help: string, samples: readonly [Labels, number][]): string[] {
  const escaped = (text: string): string => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
  const listed = (labels: Labels): string =>
    Object.entries(labels)
      .map(([key, value]) => `${key}="${escaped(value)}"`)
      .join();
  return [
    `# HELP headbox_${name} ${help}`,
    `# TYPE headbox_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...samples.map(([labels, value]) => `headbox_${name}{${listed(labels)}} ${value}`),
  ];
}

export class MetricsCollector {
  /** A runner that hangs is asked once, and not by every scrape. */
  readonly #questions = new Map<string, Promise<RunnerStatus>>();

  /** Gives the lines. */
  async collect(): Promise<string[]> {
    const running = listMachines(readRegistry())
      .filter(isAccessible)
      .filter((machine) => isUp(readState(machine).state));
    const reports = await Promise.all(
      running.map(async (machine) => ({
        labels: { vm: machine.settings.name, uuid: machine.settings.uuid },
        status: await withDeadline(this.#ask(machine), PATIENCE_MS, () => new NoRunner()).catch(ignore),
      })),
    );
    const samplesOf = (metric: Metric): [Labels, number][] =>
      reports.flatMap(({ labels, status }) => {
        const read = (status && metric.read(status)) ?? [];
        const samples: [Labels, number][] = typeof read === 'number' ? [[{}, read]] : read;
        return samples.map(([own, value]): [Labels, number] => [{ ...labels, ...own }, value]);
      });
    const answers = reports.map(({ labels, status }): [Labels, number] => [labels, status ? 1 : 0]);
    return [
      ...family('runner_up', "Whether a running machine's runner answers.", answers),
      ...Object.entries(METRICS).flatMap(([name, metric]) => family(name, metric.help, samplesOf(metric))),
    ];
  }

  #ask(machine: Machine): Promise<RunnerStatus> {
    const { uuid } = machine.settings;
    const question =
      this.#questions.get(uuid) ?? askRunner(machine, 'status').finally(() => this.#questions.delete(uuid));
    this.#questions.set(uuid, question);
    return question;
  }
}

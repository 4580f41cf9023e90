import { UserError } from '../../base/errors.js';
import { MetricsCollector } from '../../headless/metrics.js';
import { serveMetrics } from '../../headless/metrics-server.js';
import { LIMITS } from '../../machine/settings.js';
import { canonical, checkNoneLeft, parseOptions } from '../options.js';
import { print } from '../output.js';
import { parseInteger, type ValueType } from '../values.js';
import { optionRows, type Verb } from '../verb.js';

const VIRTUALBOX_SUBCOMMANDS = ['list', 'setup', 'query', 'enable', 'disable', 'collect'];

const place: ValueType<{ address: string | undefined; port: number }> = {
  syntax: '[<address>:]<port>',
  read(words) {
    const [, address, port = ''] = /^(?:(.+):)?(.*)$/s.exec(words.next()) ?? [];
    return { address, port: parseInteger(words, port, 1, LIMITS.port) };
  },
};

const OPTIONS = {
  listen: {
    type: place,
    help: 'Serves them at `/metrics` until it is ended, on loopback unless an address is given. There is no login.',
  },
};

export const verb: Verb = {
  usage: 'headbox metrics [--listen [<address>:]<port>]',
  description: "Prints the counters of all running machines in Prometheus' text format.",
  rows: optionRows(OPTIONS),

  async run(line) {
    if (VIRTUALBOX_SUBCOMMANDS.includes(canonical(line[0] ?? ''))) {
      throw new UserError(
        `'metrics ${line[0] ?? ''}' needs VirtualBox's own collector of samples, and headbox keeps none; ` +
          "'headbox metrics' prints counters for Prometheus",
      );
    }
    const { options, operands } = parseOptions(line, OPTIONS);
    checkNoneLeft(operands);
    const collector = new MetricsCollector();
    if (!options.listen) return print(...(await collector.collect()));
    const urls = await serveMetrics(collector, options.listen.address, options.listen.port);
    print(...urls.map((url) => `Serving metrics at ${url}`));
    await new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
  },
};

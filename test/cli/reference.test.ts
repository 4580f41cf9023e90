/** docs/commands.md is made from the verbs' own help. After a change: `npm run test:unit -- --update`. */
import { expect, it } from 'vitest';
import { verb as headless } from '../../src/cli/headless.ts';
import type { Verb } from '../../src/cli/verb.ts';
import { VERBS } from '../../src/cli/verbs.ts';

const INTRODUCTION = `# Commands

\`headbox\` takes \`VBoxManage\`'s command lines, and \`headbox-headless\` takes \`VBoxHeadless\`'s. \`headbox help <subcommand>\`
prints the sections below.

- A machine is named by its name or its UUID.
- Options are written \`--opt value\` or \`--opt=value\`, with or without the hyphens that VirtualBox 7 added (\`--vrde-port\`).
- The exit code is 0 for success, 1 for a failure and 2 for a command line that cannot be understood.
`;

function section(name: string, { usage, description, rows = [] }: Verb) {
  const table = rows.map(({ syntax, help }) => `| \`${syntax.replaceAll('|', '\\|')}\` | ${help} |`);
  const details = table.length === 0 ? [] : ['| | |', '| --- | --- |', ...table, ''];
  return [`## ${name}`, '', `    ${usage}`, '', description, '', ...details].join('\n');
}

it('has a reference that matches the commands', async () => {
  const sections = await Promise.all(
    Object.entries(VERBS).map(async ([name, { load }]) => section(name, (await load()).verb)),
  );
  const reference = [INTRODUCTION, ...sections, section('headbox-headless', headless)].join('\n');
  await expect(reference).toMatchFileSnapshot('../../docs/commands.md');
});

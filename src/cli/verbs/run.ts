import { runThrowaway } from '../../headless/throwaway.js';
import { pageUrl } from '../../web/address.js';
import { onlyOperand } from '../options.js';
import { note, print } from '../output.js';
import { parseSettingChanges } from '../settings/index.js';
import type { Verb } from '../verb.js';

export const verb: Verb = {
  usage: 'headbox run <image> [modifyvm options]',
  description:
    'Boots an ISO or a disk image with RDP, VNC and the browser console on, and removes the machine when it ends or on Ctrl-C. ' +
    'The image is never written to. The machine has 2 GB, two processors and NAT, and EFI if the image has ' +
    'no BIOS boot code; any option of `modifyvm` changes that.',

  async run(line) {
    const changes = await parseSettingChanges(line);
    const image = onlyOperand(changes.operands, 'the image to boot');
    changes.notes.forEach(note);
    await runThrowaway(image, changes.apply, async (runner) => {
      const { endpoints, announcement } = await runner.report();
      const { name, vrde } = runner.machine.settings;
      const url = pageUrl(endpoints, vrde.properties);
      if (url !== undefined) print(`Open ${url} in a browser.`, '');
      print(...announcement, `"${name}" is running. Ctrl-C discards it.`);
    });
  },
};

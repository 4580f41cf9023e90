import type { Verb } from './verb.js';

interface Entry {
  readonly summary: string;
  readonly aliases?: readonly string[];
  load(): Promise<{ verb: Verb }>;
}

/** Only the verb that is asked for is loaded, which keeps the quick ones quick. */
export const VERBS: Record<string, Entry> = {
  run: { summary: 'Boot an image in a throwaway machine', load: () => import('./verbs/run.js') },
  doctor: { summary: 'Check that this host can run machines', load: () => import('./verbs/doctor.js') },
  list: { summary: 'List machines, media, networks and more', load: () => import('./verbs/list.js') },
  showvminfo: { summary: "Show a machine's settings and state", load: () => import('./verbs/showvminfo.js') },
  createvm: { summary: 'Create a machine', load: () => import('./verbs/createvm.js') },
  registervm: { summary: 'Register a machine that was created earlier', load: () => import('./verbs/registervm.js') },
  unregistervm: { summary: 'Unregister or delete a machine', load: () => import('./verbs/unregistervm.js') },
  modifyvm: { summary: 'Change a stopped machine', load: () => import('./verbs/modifyvm.js') },
  createmedium: {
    summary: 'Create a disk image',
    aliases: ['createhd', 'createvdi'],
    load: () => import('./verbs/createmedium.js'),
  },
  clonemedium: {
    summary: 'Copy or convert a disk image',
    aliases: ['clonehd', 'clonevdi'],
    load: () => import('./verbs/clonemedium.js'),
  },
  convertfromraw: {
    summary: 'Make a disk image of a raw one',
    aliases: ['convertdd'],
    load: () => import('./verbs/convertfromraw.js'),
  },
  modifymedium: {
    summary: 'Resize or compact a disk image',
    aliases: ['modifyhd', 'modifyvdi'],
    load: () => import('./verbs/modifymedium.js'),
  },
  showmediuminfo: {
    summary: "Show a medium's size and users",
    aliases: ['showhdinfo', 'showvdiinfo'],
    load: () => import('./verbs/showmediuminfo.js'),
  },
  closemedium: { summary: 'Forget or delete a medium', load: () => import('./verbs/closemedium.js') },
  storagectl: { summary: 'Add, change or remove a storage controller', load: () => import('./verbs/storagectl.js') },
  storageattach: { summary: 'Attach or detach a disk or a DVD', load: () => import('./verbs/storageattach.js') },
  sharedfolder: { summary: 'Share a folder with a guest', load: () => import('./verbs/sharedfolder.js') },
  hostonlyif: { summary: 'Create or remove a host-only network', load: () => import('./verbs/hostonlyif.js') },
  snapshot: { summary: 'Take, restore or delete a snapshot', load: () => import('./verbs/snapshot.js') },
  clonevm: { summary: 'Copy a machine', load: () => import('./verbs/clonevm.js') },
  startvm: { summary: 'Start machines in the background', load: () => import('./verbs/startvm.js') },
  controlvm: { summary: 'Control a running machine', load: () => import('./verbs/controlvm.js') },
  discardstate: { summary: "Drop a machine's saved state", load: () => import('./verbs/discardstate.js') },
  autostart: { summary: 'Start or stop machines with the host', load: () => import('./verbs/autostart.js') },
  deploy: { summary: 'Install the systemd units and the Pacemaker agent', load: () => import('./verbs/deploy.js') },
  vrdeuser: { summary: "Add, remove or list a machine's users", load: () => import('./verbs/vrdeuser.js') },
  usbfilter: {
    summary: 'Choose the USB devices that attach by themselves',
    load: () => import('./verbs/usbfilter.js'),
  },
  internalcommands: {
    summary: 'Hash a password for VBoxAuthSimple',
    load: () => import('./verbs/internalcommands.js'),
  },
  import: { summary: 'Make a machine from an OVF or OVA appliance', load: () => import('./verbs/import.js') },
  export: { summary: 'Write machines as an OVF or OVA appliance', load: () => import('./verbs/export.js') },
  guestproperty: { summary: "Read or set a guest's properties", load: () => import('./verbs/guestproperty.js') },
  guestcontrol: { summary: 'Run programs in a guest, and copy files', load: () => import('./verbs/guestcontrol.js') },
  metrics: { summary: 'Print or serve figures for Prometheus', load: () => import('./verbs/metrics.js') },
  shims: { summary: "Install headbox under VirtualBox's names", load: () => import('./verbs/shims.js') },
  completion: { summary: 'Print the completion script for a shell', load: () => import('./verbs/completion.js') },
  getextradata: { summary: 'Read a stored key', load: () => import('./verbs/getextradata.js') },
  setextradata: { summary: 'Store or delete a key', load: () => import('./verbs/setextradata.js') },
  setproperty: { summary: 'Change a global setting', load: () => import('./verbs/setproperty.js') },
};

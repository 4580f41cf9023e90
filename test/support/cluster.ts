import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { PATIENCE_MS } from './changes.ts';
import { PLACE, PrivateHost } from './private-host.ts';
import type { Program } from './program.ts';

export const ADDRESSES = { desk: '192.0.2.1', one: '192.0.2.11', two: '192.0.2.12' };
const NODES = ['one', 'two'] as const;
const POLL_MS = 500;

/** The token's long life keeps a busy computer from passing for a lost node. */
const COROSYNC = `
totem {
  version: 2
  cluster_name: test
  token: 10000
  crypto_cipher: none
  crypto_hash: none
}
system {
  allow_knet_handle_fallback: yes
  sched_rr: no
  move_to_root_cgroup: no
}
logging {
  to_stderr: yes
  to_syslog: no
}
quorum {
  provider: corosync_votequorum
  two_node: 1
}
nodelist {
${NODES.map((name, index) => `node {\nname: ${name}\nnodeid: ${index + 1}\nring0_addr: ${ADDRESSES[name]}\n}`).join('\n')}
}
`;

/** It cuts no power, and only confirms that a node has none: each holds a lock in this folder while it lives. */
const fenceAgent = (folder: string) => `#!/bin/sh
request=$(cat)
value() { printf '%s\\n' "$request" | sed -n "s/^$1=//p"; }
case $(value action) in
  metadata) echo '<resource-agent name="fence_test"><parameters/><actions><action name="off"/></actions></resource-agent>' ;;
  off | reboot) flock --wait 10 ${folder}/$(value nodename).power echo "$(value nodename)" >>${folder}/fenced ;;
esac
`;

/** Pacemaker's tools tell of no change, so this asks again. */
export async function eventually<Value>(check: () => Promise<Value>) {
  for (const deadline = performance.now() + PATIENCE_MS; ; await delay(POLL_MS)) {
    try {
      return await check();
    } catch (error) {
      if (deadline < performance.now()) throw error;
    }
  }
}

function pairs(id: string, values: Record<string, string>) {
  return Object.entries(values).map(([name, value]) => `<nvpair id="${id}-${name}" name="${name}" value="${value}"/>`);
}

/** A host with a Pacemaker that has never run, and the agent as `headbox deploy` installs it. */
export async function createNode(name: string) {
  const node = await PrivateHost.create(name, ['/usr/lib/ocf', '/usr/sbin', '/var/lib', '/var/log']);
  await node.shell(`
    install -d ${PLACE}/home/root /run/resource-agents /run/stage/usr/lib/ocf/resource.d
    for folder in corosync pacemaker; do mount -t tmpfs -o mode=755 tmpfs /var/lib/$folder; done
    headbox deploy --root /run/stage
    cp -a /run/stage/usr/lib/ocf/resource.d /usr/lib/ocf`);
  return node;
}

/** Two nodes of corosync and Pacemaker, and a desk for viewers, on a bridge that leads nowhere else. */
export class Cluster {
  readonly #daemons: Program[] = [];

  private constructor(
    readonly desk: PrivateHost,
    readonly one: PrivateHost,
    readonly two: PrivateHost,
  ) {}

  static async create() {
    return new Cluster(await PrivateHost.create('desk'), await createNode('one'), await createNode('two'));
  }

  /** @param shared a folder that all see, in which the file `fenced` lists the nodes that were fenced */
  async start(shared: string) {
    await this.desk.shell(`ip link add lan up type bridge; ip address add ${ADDRESSES.desk}/24 dev lan`);
    for (const name of NODES) {
      const node = this[name];
      await this.desk.connect(node, 'lan', `${ADDRESSES[name]}/24`);
      await node.write('/etc/hosts', NODES.map((each) => `${ADDRESSES[each]} ${each}\n`).join(''));
      await node.write('/etc/corosync/corosync.conf', COROSYNC);
      await node.write('/usr/sbin/fence_test', fenceAgent(shared), '755');
      node.spawn(['flock', `${shared}/${name}.power`, 'sleep', 'infinity']);
      const corosync = node.spawn(['corosync', '-f']);
      this.#daemons.push(corosync);
      await corosync.prints(/ready to provide service/);
      this.#daemons.push(node.spawn(['env', `PCMK_logfile=${shared}/${name}.log`, 'pacemakerd']));
    }
    await eventually(async () => assert.match(await this.one.run('crm_mon', '-1'), /Online: \[ one two \]/));
    await this.addResource('fence', 'class="stonith" type="fence_test"', { pcmk_host_list: NODES.join(' ') });
  }

  async addResource(id: string, agent: string, parameters: Record<string, string>, meta = {}, operations = '') {
    const xml = `<primitive id="${id}" ${agent}>
      <instance_attributes id="${id}-parameters">${pairs(id, parameters).join('')}</instance_attributes>
      <meta_attributes id="${id}-meta">${pairs(id, meta).join('')}</meta_attributes>
      <operations>${operations}</operations>
    </primitive>`;
    await this.one.run('cibadmin', '--create', '--scope', 'resources', '--xml-text', xml);
  }

  /** Waits until the cluster has nothing left to do, and has the resource on this node. */
  async settlesOn(node: PrivateHost, resource: string) {
    await eventually(async () => {
      assert.equal((await node.run('crm_resource', '--locate', '--quiet', '-r', resource)).trim(), node.name);
      await node.run('crm_resource', '--wait', '--timeout', '5s');
    });
  }

  async remove() {
    for (const host of [this.desk, this.one, this.two]) await host.remove();
    await Promise.all(this.#daemons.map(({ exited }) => exited));
  }
}

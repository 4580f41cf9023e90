/** Real clients, none of them ours, each on an X server of its own. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isOnPath } from '../../scripts/process.js';
import { Program } from './program.ts';
import { XServer } from './x-server.ts';

export interface Launch {
  command: string;
  parameters: string[];
  input?: string;
  env?: NodeJS.ProcessEnv;
  screenDepth?: number;
  /** Runs before the viewer starts. */
  prepare?(screen: XServer): Promise<unknown>;
}

export const FREERDP = isOnPath('xfreerdp') ? 'xfreerdp' : 'xfreerdp3';

/** FreeRDP 3 asks for a name and a password that it was not given, and spells the slow path otherwise. */
function forVersion3(options: string[]) {
  const missing = ['/u:', '/p:'].filter((name) => !options.some((option) => option.startsWith(name)));
  const slowPath = '/tune:FreeRDP_FastPathInput:false,FreeRDP_FastPathOutput:false';
  return [...missing, ...options.map((option) => (option === '-fast-path' ? slowPath : option))];
}

export function freeRdp(port: number, ...options: string[]): Launch {
  const own = FREERDP === 'xfreerdp3' ? forVersion3(options) : options;
  return { command: FREERDP, parameters: [`/v:127.0.0.1:${port}`, '/cert:ignore', '-grab-keyboard', ...own] };
}

export function rdesktop(port: number, ...options: string[]): Launch {
  // It asks whether to trust the certificate.
  return { command: 'rdesktop', parameters: ['-K', ...options, `127.0.0.1:${port}`], input: 'yes\n' };
}

export function tigerVnc(port: number, ...options: string[]): Launch {
  // With a menu key, it draws a hint over the picture.
  const plain = ['-MenuKey=', '-AlertOnFatalError=0', '-ReconnectOnError=0', '-RemoteResize=0', '-Shared'];
  return { command: 'xtigervncviewer', parameters: [...plain, ...options, `127.0.0.1::${port}`] };
}

export function tightVnc(port: number, ...options: string[]): Launch {
  return { command: 'xtightvncviewer', parameters: [...options, `127.0.0.1::${port}`] };
}

export class Viewer {
  private constructor(
    readonly screen: XServer,
    readonly program: Program,
    private readonly home: string,
  ) {}

  static async open({ command, parameters, input, env, screenDepth, prepare }: Launch) {
    const screen = await XServer.start(screenDepth);
    await prepare?.(screen);
    const home = mkdtempSync(join(tmpdir(), 'headbox-viewer-'));
    const environment = { PATH: process.env.PATH, LANG: 'C.UTF-8', HOME: home, DISPLAY: screen.display, ...env };
    // With no terminal to ask on, a client that wants an answer reads it from its input.
    return new Viewer(screen, new Program(command, parameters, { env: environment, input, detached: true }), home);
  }

  async close() {
    await this.program.stop();
    await this.screen.stop();
    rmSync(this.home, { recursive: true, force: true });
  }
}

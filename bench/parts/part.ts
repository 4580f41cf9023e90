import type { Film } from '../../test/support/films.ts';
import type { Report } from '../report.ts';
import type { Scenes } from '../scenes.ts';
import type { Server } from '../servers.ts';

export interface Rig {
  server: Server;
  isPeer: boolean;
  /** Has the guest show the scene's backdrop, ready to play. */
  load(scene: keyof Scenes): Promise<Film>;
}

/** One table of the benchmark. */
export interface Part<Results> {
  isOursAlone?: boolean;
  measure(rig: Rig): Promise<Results>;
  report(ours: Results, peers: Results | undefined): Report;
}

export const definePart = <Results>(part: Part<Results>) => part;

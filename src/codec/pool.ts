/** The threads that encode, and the shared memory in which they get their pixels. */
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { type Deferred, deferred } from '../base/async.js';
import { type Job, STRIP, type Yield } from './formats.js';
import { areaOf, BYTES_PER_PIXEL } from './image.js';

/** One core is left to the guest and to the thread that passes on keys. */
const MAX_WORKERS = Math.max(1, Math.min(4, availableParallelism() - 1));
/** Enough for a screen of 3840 by 2160. */
const MAX_SPARE_SLABS = 36;
/** A machine that nobody watches gives the memory back. */
const IDLE_MS = 120_000;
/** By way of the package's root, so that it is found from `src` too. */
const WORKER_FILE = new URL('../../dist/codec/worker.js', import.meta.url);
/** A worker keeps nothing from one job to the next. */
const HEAP_LIMITS = { maxYoungGenerationSizeMb: 4 };

export const SLAB_PIXELS = areaOf(STRIP);

interface Hand {
  readonly worker: Worker;
  readonly jobs: Deferred<Yield>[];
}

const hands = new Set<Hand>();
const spareSlabs: Uint32Array[] = [];
const idleness = setTimeout(() => {
  spareSlabs.length = 0;
  for (const hand of hands) if (hand.jobs.length === 0 && hands.delete(hand)) void hand.worker.terminate();
}, IDLE_MS).unref();

function hire(): Hand {
  const worker = new Worker(WORKER_FILE, { execArgv: [], resourceLimits: HEAP_LIMITS });
  const hand: Hand = { worker, jobs: [] };
  worker.on('message', (result: Yield) => {
    hand.jobs.shift()?.resolve(result);
    if (hand.jobs.length === 0) worker.unref();
  });
  worker.on('error', (error) => {
    hands.delete(hand);
    for (const job of hand.jobs) job.reject(error);
  });
  hands.add(hand);
  return hand;
}

function leastBusy(): Hand {
  const [hand] = [...hands].sort((a, b) => a.jobs.length - b.jobs.length);
  return hand && (hand.jobs.length === 0 || hands.size === MAX_WORKERS) ? hand : hire();
}

/** Room for the pixels of one job. Reusing it spares the collector, which a new buffer for each frame keeps busy. */
export function takeSlab(): Uint32Array {
  return spareSlabs.pop() ?? new Uint32Array(new SharedArrayBuffer(SLAB_PIXELS * BYTES_PER_PIXEL));
}

export function returnSlab(slab: Uint32Array): void {
  if (spareSlabs.length < MAX_SPARE_SLABS) spareSlabs.push(slab);
  idleness.refresh();
}

/** The job's pixels are in a slab, which this takes back. */
export async function runInWorker(job: Job): Promise<Yield> {
  const { worker, jobs } = leastBusy();
  const result = deferred<Yield>();
  jobs.push(result);
  worker.ref();
  worker.postMessage(job);
  try {
    return await result.promise;
  } finally {
    returnSlab(job.pixels);
  }
}

import { parentPort } from 'node:worker_threads';
import { type Job, runJob } from './formats.js';

parentPort?.on('message', (job: Job) => {
  const result = runJob(job);
  parentPort?.postMessage(result, [result.bytes]);
});

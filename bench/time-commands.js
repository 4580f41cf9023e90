/** Runs Node command lines in turns. It is a process of its own, since forking the large benchmark takes as long as they do. */
import { execFileSync } from 'node:child_process';

const RUNS = 21;
const commands = JSON.parse(process.argv[2]);
const samples = commands.map(() => []);
for (let run = 0; run < RUNS; run++) {
  for (const [index, words] of commands.entries()) {
    const start = performance.now();
    execFileSync(process.execPath, words);
    samples[index].push(performance.now() - start);
  }
}
console.log(JSON.stringify(samples.map((times) => times.sort((a, b) => a - b)[RUNS >> 1])));

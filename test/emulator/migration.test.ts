import { expect, it } from 'vitest';
import { Migration } from '../../src/emulator/migration.ts';

/** Gives the downtime that QEMU is allowed after each of its reports, which are a pass's number and the throttle. */
async function limitsAfter(maxDowntimeMs, reports) {
  let [limit, pass, throttle] = [0, 0, 0];
  const migration = new Migration({
    next: () => new Promise(() => {}),
    shareStream: async () => undefined,
    async execute(_, parameters) {
      limit = parameters?.['downtime-limit'] ?? limit;
      return { 'cpu-throttle-percentage': throttle, ram: { total: 1, remaining: 1, 'dirty-sync-count': pass } };
    },
  });
  await migration.send({ maxDowntimeMs });
  const limits = [];
  for ([pass, throttle = 0] of reports) {
    await migration.supervise();
    limits.push(limit);
  }
  return limits;
}

it("aims at a short pause for two passes, and then at the user's limit", async () => {
  expect(await limitsAfter(250, [[1], [2], [3], [9, 70]])).toEqual([25, 25, 250, 250]);
});

it('never aims above a limit that is shorter still', async () => {
  expect(await limitsAfter(10, [[1], [3]])).toEqual([10, 10]);
});

it('doubles the limit once a pass when the guest can be slowed no further', async () => {
  expect(await limitsAfter(250, [[3], [8, 99], [8, 99], [9, 99]])).toEqual([250, 500, 500, 1000]);
});

import { afterEach, expect, it, vi } from 'vitest';
import { Lobby } from '../../src/vrde/lobby.ts';
import { Tickets } from '../../src/vrde/tickets.ts';

afterEach(() => void vi.useRealTimers());

function evictedAmong(addresses: string) {
  const lobby = new Lobby({ total: 4, perOrigin: 3 });
  const evicted: number[] = [];
  for (const [index, address] of [...addresses].entries()) lobby.enter({ address, evict: () => evicted.push(index) });
  return evicted;
}

it("makes room at the cost of an address's own oldest connection", () => {
  expect(evictedAmong('baaaaa')).toEqual([1, 2]);
});

it('makes room at the cost of the address that has the most', () => {
  expect(evictedAmong('abbcd')).toEqual([1]);
});

it('takes a ticket once, with its secret alone, and for ten minutes after the link dropped', () => {
  vi.useFakeTimers();
  const tickets = new Tickets();
  const redeem = ({ id, secret }) => tickets.redeem({ kind: 'ticket', id, matches: (given) => given.equals(secret) });
  const [first, second] = [tickets.issue(1, { pass: 'first' }), tickets.issue(2, { pass: 'second' })];
  tickets.startGrace(2);
  vi.advanceTimersByTime(11 * 60_000);
  const passes = [{ ...second, id: 1 }, first, first, second].map((ticket) => redeem(ticket)?.pass);
  expect(passes).toEqual([undefined, 'first', undefined, undefined]);
});

it('keeps the pass of a connection that has dropped, and not the connection', () => {
  const tickets = new Tickets();
  tickets.issue(1, { member: {}, pass: 'pass' });
  tickets.startGrace(1);
  expect(tickets.redeem({ kind: 'ticket', id: 1, matches: () => true })).toEqual({ pass: 'pass' });
});

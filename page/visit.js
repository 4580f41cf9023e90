import { Link } from './link.js';
import { Stored } from './storage.js';

const RETRY_MS = { first: 250, longest: 5000 };
/** A teleport's token lasts a minute. */
const TOKEN_MS = 55_000;
/** After these the machine may come back. After the others, connecting again would be against somebody's will. */
const PASSING = ['poweroff', 'aborted', 'saved', 'teleported'];

/** Gets the user in and keeps them in: logins, reconnecting, and following a teleport. */
export class Visit {
  #view;
  #link;
  #retry;
  #retryMs = RETRY_MS.first;
  #ticket = new Stored('sessionStorage', 'ticket');
  #monitor = new Stored('sessionStorage', 'monitor');
  #token;
  /** Never stored. It outlasts a ticket, which a restart of the machine voids. */
  #account;
  #destination;
  #needsLogin = false;
  /** Why the last link that got an answer ended. */
  #ending;
  #hasHadAnswer = false;

  constructor(view) {
    this.#view = view;
  }

  get monitor() {
    return this.#monitor.value ?? 0;
  }

  /** Takes a link's token out of the address bar, and so out of the history. */
  start() {
    this.#token = new URLSearchParams(location.hash.slice(1)).get('link') ?? undefined;
    if (this.#token !== undefined) {
      history.replaceState(null, '', location.pathname + location.search);
      this.#ticket.value = undefined;
    }
    this.connect();
  }

  logIn(account) {
    this.#account = account;
    this.connect();
  }

  showMonitor(monitor) {
    this.#monitor.value = monitor;
    if (this.#destination) this.follow();
    else this.connect();
  }

  request(message) {
    this.#link?.request(message);
  }

  leave() {
    this.request({ kind: 'leave' });
    this.#ticket.value = this.#account = undefined;
    this.#ending = { reason: 'left', message: 'the machine runs on' };
    this.#link?.close();
  }

  /** Goes to the teleport's target, by its own address if the server gave one. */
  follow() {
    const { url, token, at } = this.#destination;
    this.#token = performance.now() - at < TOKEN_MS ? token : undefined;
    this.#destination = this.#ticket.value = undefined;
    if (url === undefined || new URL(url).origin === location.origin) return this.connect();
    this.#drop();
    location.assign(this.#token === undefined ? url : `${url}#link=${this.#token}`);
  }

  connect() {
    this.#drop();
    const login = { monitor: this.monitor, ticket: this.#ticket.value, token: this.#token, account: this.#account };
    const link = new Link(login, {
      hello: ({ name, needsLogin }) => {
        [this.#needsLogin, this.#ending, this.#hasHadAnswer] = [needsLogin, undefined, true];
        this.#view.named(name);
      },
      refused: ({ what }) => {
        this.#token = this.#account = this.#ticket.value = undefined;
        this.#drop();
        this.#view.refused(what, this.#needsLogin);
      },
      admitted: ({ ticket }) => {
        [this.#token, this.#ticket.value, this.#retryMs] = [undefined, ticket, RETRY_MS.first];
        this.#view.admitted(link);
      },
      status: (status) => this.#view.status(status),
      sound: (samples) => this.#view.sound(samples),
      moved: (destination) => {
        this.#destination = { ...destination, at: performance.now() };
        this.#view.moved(destination.url !== undefined);
      },
      ended: (farewell) => {
        [this.#ending, this.#token] = [farewell, undefined];
        if (farewell.reason === 'denied') this.#monitor.value = undefined;
      },
      closed: () => link === this.#link && this.#onClosed(),
    });
    this.#link = link;
  }

  #drop() {
    clearTimeout(this.#retry);
    this.#link?.close();
    this.#link = undefined;
  }

  #onClosed() {
    const reason = this.#ending?.reason;
    if (this.#destination && (reason ?? 'teleported') === 'teleported') return this.follow();
    const willRetry = reason === undefined || PASSING.includes(reason);
    this.#view.closed(this.#ending ?? { reason: this.#hasHadAnswer ? 'lost' : 'unreachable' }, willRetry);
    if (!willRetry) return;
    this.#retry = setTimeout(() => this.connect(), this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, RETRY_MS.longest);
  }
}

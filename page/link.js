const PROTOCOL = 'headbox';
/** The server speaks at least every 20 s, and a slowed login takes up to 50. */
const SILENCE_MS = 60_000;

/**
 * One WebSocket to the server. To noVNC it is the channel that carries RFB; the notices and the sound that travel
 * beside RFB go to `handlers`, each by its kind.
 */
export class Link {
  // noVNC insists on these.
  binaryType = 'arraybuffer';
  protocol = '';
  onopen = null;
  onerror = null;
  onmessage = null;
  onclose = null;

  #socket;
  #handlers;
  #silence;
  #isSoundNext = false;

  constructor(login, handlers) {
    const url = new URL('websockify', location.href);
    url.protocol = url.protocol.replace('http', 'ws');
    this.#handlers = handlers;
    this.#socket = new WebSocket(url, PROTOCOL);
    this.#socket.binaryType = 'arraybuffer';
    this.#socket.onopen = () => this.request({ kind: 'login', ...login });
    this.#socket.onmessage = (event) => this.#receive(event);
    this.#socket.onclose = () => this.close();
    this.#expectWord();
  }

  get readyState() {
    return this.#socket.readyState;
  }

  send(data) {
    if (this.readyState === WebSocket.OPEN) this.#socket.send(data);
  }

  request(message) {
    this.send(JSON.stringify(message));
  }

  /** Does not wait for the server, which may be out of reach. */
  close() {
    if (!this.#socket.onclose) return;
    clearTimeout(this.#silence);
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    // noVNC may be the caller, and cannot take the news within its own call.
    queueMicrotask(() => {
      this.onclose?.({});
      this.#handlers.closed();
    });
  }

  #expectWord() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.close(), SILENCE_MS);
  }

  #receive(event) {
    this.#expectWord();
    if (typeof event.data === 'string') {
      const notice = JSON.parse(event.data);
      if (notice.kind === 'sound') this.#isSoundNext = true;
      else this.#handlers[notice.kind](notice);
    } else if (this.#isSoundNext) {
      this.#isSoundNext = false;
      this.#handlers.sound(new Int16Array(event.data));
    } else {
      this.onmessage?.(event);
    }
  }
}

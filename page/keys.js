/** Keys that do not come from a keyboard in front of the screen: buttons, pasted text, and a phone's keyboard. */
import KeyTable from './novnc/core/input/keysym.js';
import keysyms from './novnc/core/input/keysymdef.js';

/** A guest's keyboard loses what comes faster. */
const MS_PER_CHARACTER = 40;
const CONTROL_KEYSYMS = { '\n': KeyTable.XK_Return, '\t': KeyTable.XK_Tab, '\b': KeyTable.XK_BackSpace };
/** Phones report Backspace only by what it deletes, so there has to be something. */
const PADDING = ' '.repeat(64);
/** These reach a text field as keys, and change nothing in it. */
const NOT_TEXT = /^(Escape|Tab|Delete|Home|End|Page(Up|Down)|Arrow\w+|F\d+)$/;

export class Keys {
  #rfb;
  #modifiers;
  #onTyping;
  #waiting = [];
  #timer;

  /** @param modifiers buttons that hold the key of their `data-holds` while they are pressed */
  constructor(modifiers, onTyping) {
    this.#modifiers = modifiers;
    this.#onTyping = onTyping;
    for (const button of modifiers) button.onclick = () => this.#hold(button, button.ariaPressed !== 'true');
  }

  attach(rfb) {
    this.stopTyping();
    this.releaseModifiers();
    this.#rfb = rfb;
  }

  /** Presses keys by their positions, and lets go in reverse. */
  chord(codes) {
    for (const code of codes) this.#rfb?.sendKey(0, code, true);
    for (const code of codes.toReversed()) this.#rfb?.sendKey(0, code, false);
    this.releaseModifiers();
  }

  type(text) {
    for (const character of text.normalize('NFC').replaceAll('\r\n', '\n')) this.#waiting.push(character);
    if (this.#timer === undefined) this.#typeNext();
  }

  stopTyping() {
    this.#waiting = [];
  }

  releaseModifiers() {
    for (const button of this.#modifiers) if (button.ariaPressed === 'true') this.#hold(button, false);
  }

  /** A phone's keyboard edits text, and may rewrite a whole word; the guest gets the keys that do the same. */
  listenTo(field) {
    let before = '';
    const reset = () => {
      field.value = before = PADDING;
      field.setSelectionRange(PADDING.length, PADDING.length);
    };
    field.onfocus = reset;
    field.oninput = ({ isComposing }) => {
      const [old, now] = [[...before], [...field.value]];
      let kept = 0;
      while (kept < old.length && old[kept] === now[kept]) kept++;
      this.type('\b'.repeat(old.length - kept) + now.slice(kept).join(''));
      before = field.value;
      if (!isComposing && (before.length < PADDING.length / 2 || before.endsWith('\n'))) reset();
    };
    field.onkeydown = (event) => {
      if (!NOT_TEXT.test(event.key)) return;
      event.preventDefault();
      this.chord([event.key]);
    };
  }

  #hold(button, isDown) {
    button.ariaPressed = String(isDown);
    this.#rfb?.sendKey(0, button.dataset.holds, isDown);
  }

  #typeNext() {
    const character = this.#waiting.shift();
    this.#timer = character === undefined ? undefined : setTimeout(() => this.#typeNext(), MS_PER_CHARACTER);
    this.#onTyping(this.#waiting.length);
    if (character === undefined) return;
    this.#rfb?.sendKey(CONTROL_KEYSYMS[character] ?? keysyms.lookup(character.codePointAt(0)));
    this.releaseModifiers();
  }
}

import RFB from './novnc/core/rfb.js';
import { Stored } from './storage.js';

/** The guest's picture, which noVNC draws. */
export class Screen {
  rfb;
  #element;
  #scaling = new Stored('localStorage', 'scaling');

  constructor(element) {
    this.#element = element;
    // noVNC lets go of held keys only when the whole window loses the focus.
    element.addEventListener('focusout', () => window.dispatchEvent(new Event('blur')));
  }

  get scaling() {
    return this.#scaling.value ?? 'fit';
  }

  set scaling(scaling) {
    this.#scaling.value = scaling;
    this.#scale();
  }

  attach(link) {
    this.rfb = new RFB(this.#element, link);
    this.rfb.background = 'none';
    this.rfb.addEventListener('connect', () => this.focus());
    this.#element.querySelector('canvas').tabIndex = 0;
    this.#scale();
  }

  detach() {
    this.rfb = undefined;
  }

  follow({ mayWork, hasPointer }) {
    if (this.rfb.viewOnly === mayWork) this.rfb.viewOnly = !mayWork;
    this.#element.classList.toggle('has-pointer', hasPointer && mayWork);
  }

  focus() {
    this.rfb?.focus({ preventScroll: true });
  }

  /** In full screen, a browser that can will pass on even the keys that it keeps for itself. */
  async toggleFullScreen() {
    if (document.fullscreenElement) return document.exitFullscreen();
    await document.documentElement.requestFullscreen();
    this.focus();
    await navigator.keyboard?.lock().catch(() => {});
  }

  #scale() {
    if (!this.rfb) return;
    const isActual = this.scaling === 'actual';
    // A finger cannot reach scroll bars, and drags the picture instead.
    this.rfb.clipViewport = this.rfb.dragViewport = isActual && matchMedia('(pointer: coarse)').matches;
    this.rfb.scaleViewport = !isActual;
    this.rfb.resizeSession = this.scaling === 'resize';
  }
}

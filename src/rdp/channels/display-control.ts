/** The channel on which a client tells the size of its window (MS-RDPEDISP 2.2). */
import type { Rect } from '../../codec/image.js';
import { MONITOR_SIDE } from '../../display/layout.js';
import { atMost, type Reader } from '../../wire/reader.js';
import { Writer } from '../../wire/writer.js';
import { MAX_MONITORS, PRIMARY_MONITOR, primaryFirst } from '../connect/monitors.js';
import type { DynamicHandler } from './dynamic.js';

export const DISPLAY_CONTROL_CHANNEL = 'Microsoft::Windows::RDS::DisplayControl';

const MONITOR_LAYOUT = 2;
const CAPS = 5;
const CAPS_BYTES = 20;
const MONITOR_BYTES = 40;

function parseLayout(body: Reader): Rect[] {
  const length = atMost(
    MAX_MONITORS,
    body.expect([MONITOR_BYTES, 0, 0, 0], 'size of a monitor').u32le(),
    'the number of monitors',
  );
  return primaryFirst(
    Array.from({ length }, () => {
      const monitor = body.section(MONITOR_BYTES, 'a monitor');
      const isPrimary = (monitor.u32le() & PRIMARY_MONITOR) !== 0;
      return { isPrimary, x: monitor.i32le(), y: monitor.i32le(), width: monitor.u32le(), height: monitor.u32le() };
    }),
  );
}

export function displayControl(onLayout: (monitors: Rect[]) => void): DynamicHandler {
  return {
    maxMessageBytes: MONITOR_BYTES * (MAX_MONITORS + 1),
    onOpen(send) {
      const { longest } = MONITOR_SIDE;
      send(new Writer().u32le(CAPS).u32le(CAPS_BYTES).u32le(MAX_MONITORS).u32le(longest).u32le(longest).finish());
    },
    onMessage(message) {
      if (message.u32le() === MONITOR_LAYOUT) onLayout(parseLayout(message.skip(4))); // After the length.
    },
    onClose: () => undefined,
  };
}

import type { UsbIdentity } from './device.js';

export const NUMBER_CRITERIA = ['vendorId', 'productId', 'revision'] as const;
export const TEXT_CRITERIA = ['manufacturer', 'product', 'serialNumber'] as const;

/** An empty criterion fits anything. Numbers are four hexadecimal digits, but for the port. */
export type UsbCriteria = Readonly<
  Record<(typeof NUMBER_CRITERIA | typeof TEXT_CRITERIA)[number] | 'port' | 'remote', string>
> & {
  readonly active: boolean;
};

export function hex4(value: number): string {
  return value.toString(16).padStart(4, '0');
}

/** `*` stands for any text and `?` for one character. It takes no more steps than the two lengths' product. */
function fitsPattern(pattern: string, text: string): boolean {
  const characters = Array.from(text.toLowerCase());
  let reaches = [true, ...characters.map(() => false)];
  for (const wanted of pattern.toLowerCase()) {
    const [before, first] = [reaches, reaches.indexOf(true)];
    reaches = before.map((_, end) =>
      wanted === '*'
        ? 0 <= first && first <= end
        : before[end - 1] === true && (wanted === '?' || wanted === characters[end - 1]),
    );
  }
  return reaches.at(-1) === true;
}

export function fits(filter: UsbCriteria, identity: UsbIdentity, isRemote: boolean): boolean {
  return (
    filter.active &&
    ['', isRemote ? 'yes' : 'no'].includes(filter.remote) &&
    ['', String(identity.port)].includes(filter.port) &&
    NUMBER_CRITERIA.every((name) => ['', hex4(identity[name])].includes(filter[name])) &&
    TEXT_CRITERIA.every((name) => filter[name] === '' || fitsPattern(filter[name], identity[name]))
  );
}

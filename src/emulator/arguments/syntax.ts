/** QEMU's two option syntaxes. Users' text reaches a command line through these functions alone. */

type Value = string | number | undefined;

/** `key=value` pairs, in which a comma is written twice. */
export function keyValues(pairs: Record<string, Value>): string {
  return Object.entries(pairs)
    .flatMap(([key, value]) => (value === undefined ? [] : `${key}=${String(value).replaceAll(',', ',,')}`))
    .join(',');
}

export function device(driver: string, properties: Record<string, Value | boolean> = {}): string[] {
  return ['-device', JSON.stringify({ driver, ...properties })];
}

export function blockDevice(options: object): string[] {
  return ['-blockdev', JSON.stringify(options)];
}

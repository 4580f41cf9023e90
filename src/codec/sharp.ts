type Sharp = (typeof import('sharp'))['default'];
let library: Promise<Sharp> | undefined;

/** libvips takes tens of megabytes, so it is loaded for the first video or copied image. */
export function loadSharp(): Promise<Sharp> {
  return (library ??= import('sharp').then(({ default: sharp }) => {
    sharp.cache(false);
    sharp.concurrency(1);
    // What a guest calls a PNG must reach no other decoder.
    sharp.block({ operation: ['VipsForeignLoad'] });
    sharp.unblock({ operation: ['VipsForeignLoadPngBuffer'] });
    return sharp;
  }));
}

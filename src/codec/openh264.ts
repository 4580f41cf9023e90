/** The system's OpenH264, if it has one: codec_api.h and codec_app_def.h, from release 2.3 to 2.6. */
import koffi, { type KoffiFunc, type TypeObject } from 'koffi';
import type { Size } from './image.js';

const LIBRARY_NAMES = ['libopenh264.so.8', 'libopenh264.so.7'];
/** Other releases may lay their structures out differently, and a wrong guess would crash the runner. */
const KNOWN_RELEASES = { major: 2, oldestMinor: 3, newestMinor: 6 };
const MINOR_WITH_PSNR = 6;

const CAMERA_VIDEO_REAL_TIME = 0;
const RC_OFF_MODE = -1;
const VIDEO_FORMAT_I420 = 23;
const Option = { parameters: 3, traceLevel: 25 } as const;
const QUIET = 0;
const FRAMES_PER_SECOND = 30;
const MAX_LAYERS = 128;
/** More than SEncParamExt takes in any release. Only its start is described here; the rest keeps its defaults. */
const PARAMETER_BYTES = 4096;

const parameterStart = koffi.struct({
  usage: 'int',
  width: 'int',
  height: 'int',
  targetBitrate: 'int',
  rateControl: 'int',
  maxFrameRate: 'float',
  temporalLayers: 'int',
  spatialLayers: 'int',
  layerWidth: 'int',
  layerHeight: 'int',
  layerFrameRate: 'float',
  layerBitrate: 'int',
  layerMaxBitrate: 'int',
  layerProfile: 'int',
  layerLevel: 'int',
  layerQuantizer: 'int',
});
const sourcePicture = koffi.struct({
  format: 'int',
  strides: koffi.array('int', 4),
  planes: koffi.array('uintptr_t', 4),
  width: 'int',
  height: 'int',
  timestamp: 'int64_t',
});
/** Newer releases end the picture with flags, which stay zero. */
const PICTURE_BYTES = 2 * koffi.sizeof(sourcePicture);

/** ISVCEncoderVtbl, as far as it is used. */
const METHODS = {
  initialize: koffi.proto('int', ['void *', 'void *']),
  initializeExt: koffi.proto('int', ['void *', 'void *']),
  getDefaultParams: koffi.proto('int', ['void *', 'void *']),
  uninitialize: koffi.proto('int', ['void *']),
  encodeFrame: koffi.proto('int', ['void *', 'void *', 'void *']),
  encodeParameterSets: koffi.proto('int', ['void *', 'void *']),
  forceIntraFrame: koffi.proto('int', ['void *', 'bool']),
  setOption: koffi.proto('int', ['void *', 'int', 'void *']),
};

type Method = KoffiFunc<(...parameters: unknown[]) => unknown>;

interface Layer {
  readonly nalCount: number;
  readonly nalLengths: unknown;
  readonly data: unknown;
}

export interface OpenH264 {
  readonly version: string;
  readonly create: Method;
  readonly destroy: Method;
  readonly layer: TypeObject;
}

function loadNamed(name: string): OpenH264 {
  const library = koffi.load(name);
  const numbers = new Uint32Array(4);
  library.func('void WelsGetCodecVersionEx(void *)')(numbers);
  const [major, minor = 0] = numbers;
  const version = numbers.subarray(0, 3).join('.');
  if (major !== KNOWN_RELEASES.major || minor < KNOWN_RELEASES.oldestMinor || KNOWN_RELEASES.newestMinor < minor) {
    throw new Error(`release ${version} is not supported`);
  }
  const layer = koffi.struct({
    identifiers: koffi.array('uint8_t', 3),
    frameType: 'int',
    layerType: 'uint8_t',
    subsequence: 'int',
    nalCount: 'int',
    nalLengths: 'void *',
    data: 'void *',
    ...(MINOR_WITH_PSNR <= minor ? { psnr: koffi.array('float', 3) } : {}),
  });
  const create = library.func('int WelsCreateSVCEncoder(_Out_ void **)');
  return { version, layer, create, destroy: library.func('void WelsDestroySVCEncoder(void *)') };
}

let found: { readonly library?: OpenH264 } | undefined;

export function findOpenH264(): OpenH264 | undefined {
  for (const name of LIBRARY_NAMES) {
    try {
      found ??= { library: loadNamed(name) };
    } catch {
      // It is optional, and `headbox doctor` says what is lost without it.
    }
  }
  return (found ??= {}).library;
}

function check(what: string, status: unknown): void {
  if (status !== 0) throw new Error(`OpenH264 could not ${what}: error ${String(status)}`);
}

/** One stream of pictures of one size. One call at a time, and `destroy` last. */
export class NativeEncoder {
  /** The caller puts the planes Y, U and V of the next picture here. */
  readonly planes: readonly Buffer[];
  readonly #handle: unknown;
  readonly #methods: Record<keyof typeof METHODS, Method>;
  readonly #parameters = Buffer.alloc(PARAMETER_BYTES);
  readonly #picture = Buffer.alloc(PICTURE_BYTES);
  readonly #result: Buffer;
  #quantizer: number | undefined;

  constructor(
    private readonly library: OpenH264,
    private readonly size: Size,
  ) {
    const { width, height } = size;
    const handle = [null];
    check('make an encoder', library.create(handle));
    this.#handle = handle[0];
    const table: unknown = koffi.decode(this.#handle, 'void *');
    const methods = Object.entries(METHODS).map(([name, prototype], index): [string, unknown] => [
      name,
      koffi.decode(koffi.decode(table, index * koffi.sizeof('void *'), 'void *'), prototype),
    ]);
    this.#methods = Object.fromEntries(methods) as Record<keyof typeof METHODS, Method>;

    this.planes = [1, 4, 4].map((share) => Buffer.allocUnsafeSlow((width * height) / share));
    koffi.encode(this.#picture, sourcePicture, {
      format: VIDEO_FORMAT_I420,
      strides: [width, width / 2, width / 2, 0],
      planes: [...this.planes.map((plane) => koffi.address(plane)), 0],
      width,
      height,
      timestamp: 0,
    });
    // SFrameBSInfo: a count, the layers, and less than one more layer's worth.
    this.#result = Buffer.alloc(koffi.sizeof(library.layer) * (MAX_LAYERS + 2));
  }

  /** Runs on Node's thread pool, and gives NAL units with Annex B's start codes. */
  async encode(quantizer: number): Promise<Buffer> {
    if (quantizer !== this.#quantizer) this.#configure(quantizer);
    const status = await new Promise((resolve, reject) => {
      this.#methods.encodeFrame.async(
        this.#handle,
        this.#picture,
        this.#result,
        (error: Error | null, code: unknown) => (error ? reject(error) : resolve(code)),
      );
    });
    check('encode a picture', status);
    const { layer } = this.library;
    const layerCount = koffi.decode(this.#result, 'int') as number;
    const layers = koffi.decode(this.#result, koffi.alignof(layer), layer, layerCount) as Layer[];
    return Buffer.concat(
      layers.map(({ nalCount, nalLengths, data }) => {
        const lengths = koffi.decode(nalLengths, 'int', nalCount) as Int32Array;
        const length = lengths.reduce((sum, next) => sum + next, 0);
        return koffi.decode(data, 'uint8_t', length) as Uint8Array;
      }),
    );
  }

  destroy(): void {
    this.#methods.uninitialize(this.#handle);
    this.library.destroy(this.#handle);
  }

  #configure(quantizer: number): void {
    const { getDefaultParams, initializeExt, setOption } = this.#methods;
    const { width, height } = this.size;
    const isFirst = this.#quantizer === undefined;
    check('give its defaults', getDefaultParams(this.#handle, this.#parameters));
    koffi.encode(this.#parameters, parameterStart, {
      ...(koffi.decode(this.#parameters, parameterStart) as object),
      usage: CAMERA_VIDEO_REAL_TIME,
      rateControl: RC_OFF_MODE,
      width,
      height,
      layerWidth: width,
      layerHeight: height,
      maxFrameRate: FRAMES_PER_SECOND,
      layerFrameRate: FRAMES_PER_SECOND,
      layerQuantizer: quantizer,
    });
    setOption(this.#handle, Option.traceLevel, Int32Array.of(QUIET));
    if (isFirst) check('start', initializeExt(this.#handle, this.#parameters));
    else check('change its quality', setOption(this.#handle, Option.parameters, this.#parameters));
    this.#quantizer = quantizer;
  }
}

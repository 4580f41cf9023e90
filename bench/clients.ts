import type { Image } from '../src/codec/image.ts';
import { assertSamePicture, cropped } from '../test/support/pictures.ts';
import { freeRdp, tigerVnc, Viewer } from '../test/support/viewers.ts';
import type { Server } from './servers.ts';

const RDP = ['/size:1280x720', '/u:na', '/p:na'];
const VNC = ['-AutoSelect=0', '-PreferredEncoding=Tight'];
const CORNER = { x: 0, y: 0, width: 256, height: 128 };
/** A peer sends even text as JPEG. */
const ANY_LOSS = 96;

const CLIENTS = {
  /** With its defaults FreeRDP takes the graphics pipeline and H.264, where the server has them. */
  RDP: (port: number) => freeRdp(port, ...RDP),
  'RDP, RemoteFX': (port: number) => freeRdp(port, ...RDP, '/network:broadband', '/gfx:rfx'),
  'RDP, no pipeline': (port: number) => freeRdp(port, ...RDP, '/network:broadband', '/bpp:32', '/rfx'),
  VNC: (port: number) => tigerVnc(port, ...VNC, '-NoJPEG'),
  'VNC, JPEG 8': (port: number) => tigerVnc(port, ...VNC, '-QualityLevel=8'),
};

export type ClientName = keyof typeof CLIENTS;

export function portFor({ rdpPort, vncPort }: Server, client: ClientName) {
  return client.startsWith('RDP') ? rdpPort : vncPort;
}

/** Runs `measure` with a viewer that shows this picture. */
export async function withViewer<Result>(
  client: ClientName,
  port: number,
  picture: Image,
  measure: (viewer: Viewer) => Promise<Result>,
) {
  const viewer = await Viewer.open(CLIENTS[client](port));
  try {
    const { screen } = viewer;
    await screen.changes.until(async () => {
      const { x, y } = await screen.window();
      assertSamePicture(await screen.grab({ ...CORNER, x, y }), cropped(picture, CORNER), ANY_LOSS);
    });
    await screen.focus();
    return await measure(viewer);
  } finally {
    await viewer.close();
  }
}

export interface FrameCounts {
  sent: number;
  encodingMs: number;
}

/** Over all viewers of this process, which serves one machine. */
export const frameCounts: FrameCounts = { sent: 0, encodingMs: 0 };

import type { TransferOptions } from '../types.js';
import type { Part } from './parts.js';

/** Adds up the bytes of parts. A part that is tried again counts once. */
export class Progress {
  private readonly byPart = new Map<number, number>();
  private done = 0;

  constructor(
    private readonly total: number,
    private readonly report: TransferOptions['onProgress'],
  ) {
    report?.(0, total);
  }

  set({ number }: Part, bytes: number): void {
    this.done += bytes - (this.byPart.get(number) ?? 0);
    this.byPart.set(number, bytes);
    this.report?.(this.done, this.total);
  }
}

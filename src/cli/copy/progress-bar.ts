import { SingleBar } from 'cli-progress';
import { formatSize } from '../output/terminal.js';

/** One bar for all the transfers under way. It is drawn only on a terminal. */
export class ProgressBar {
  private readonly bar = new SingleBar({
    stream: process.stderr,
    format: '{bar} {percentage}%  {amount}  {speed}  {eta_formatted} left',
    barsize: 24,
    barCompleteChar: '█',
    barIncompleteChar: '░',
    clearOnComplete: true,
    // Leaves the terminal's settings alone, since a killed process could not put them back.
    linewrap: true,
    hideCursor: null,
  });
  private readonly startedAt = performance.now();
  private done = 0;
  private total = 0;

  constructor(private readonly enabled: boolean) {}

  /** Adds a transfer, and returns its progress listener. */
  track(): (done: number, total: number) => void {
    let last = { done: 0, total: 0 };
    return (done, total) => {
      this.done += done - last.done;
      this.total += total - last.total;
      last = { done, total };
      if (this.enabled) this.draw();
    };
  }

  /** The next progress update draws it again. */
  clear(): void {
    this.bar.stop();
  }

  private draw(): void {
    const seconds = (performance.now() - this.startedAt) / 1000;
    const amount = `${formatSize(this.done)} of ${formatSize(this.total)}`;
    const payload = { amount, speed: `${formatSize(this.done / seconds)}/s` };
    if (!this.bar.isActive) this.bar.start(this.total, this.done, payload);
    this.bar.setTotal(this.total);
    this.bar.update(this.done, payload);
  }
}

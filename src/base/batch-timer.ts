interface BatchTimerOptions {
  /** Each member is visited once in this time. */
  roundMs: number;
  /** The number of evenly spaced timer ticks in a round. Each tick visits one group. */
  ticksPerRound: number;
  /** A group is filled to this size before the next one is used. */
  groupSize: number;
}

/**
 * Visits each member once a round, one group per tick. A group shares one timer wake-up and one commit, and spreading
 * the groups over the round avoids blocking the event loop for long.
 */
export class BatchTimer<Member> {
  private readonly groups: Set<Member>[];
  private timer: NodeJS.Timeout | undefined;
  private dueAt = 0;
  private next = 0;

  constructor(
    private readonly options: BatchTimerOptions,
    private readonly visit: (member: Member) => void,
    private readonly afterRound?: () => void,
  ) {
    this.groups = Array.from({ length: options.ticksPerRound }, () => new Set());
  }

  get members(): Member[] {
    return this.groups.flatMap((group) => [...group]);
  }

  get isEmpty(): boolean {
    return this.groups.every(({ size }) => size === 0);
  }

  add(member: Member): void {
    const group =
      this.groups.find(({ size }) => size < this.options.groupSize) ??
      this.groups.reduce((smallest, each) => (each.size < smallest.size ? each : smallest));
    group.add(member);
    if (this.timer) return;
    this.dueAt = performance.now();
    this.scheduleTick();
  }

  remove(member: Member): void {
    for (const group of this.groups) group.delete(member);
    if (!this.isEmpty) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  /** A late tick does not delay later ones. After a long stall, at most one round is caught up. */
  private scheduleTick(): void {
    const { roundMs, ticksPerRound } = this.options;
    const now = performance.now();
    this.dueAt = Math.max(this.dueAt + roundMs / ticksPerRound, now - roundMs);
    this.timer = setTimeout(() => this.tick(), Math.max(1, Math.round(this.dueAt - now))).unref();
  }

  private tick(): void {
    const group = this.groups[this.next] ?? [];
    this.next = (this.next + 1) % this.groups.length;
    this.scheduleTick();
    for (const member of group) this.visit(member);
    if (this.next === 0) this.afterRound?.();
  }
}

interface BatchTimerOptions {
  /** Every member has one turn in this time. */
  roundMs: number;
  /** A round has this many turns, evenly spaced. */
  turns: number;
  /** Members share a turn until it has this many. */
  groupSize: number;
}

/**
 * Visits its members once a round, a group at a time. A group shares a wake-up and a commit, and spreading the
 * groups over the round keeps each turn of the event loop short.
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
    this.groups = Array.from({ length: options.turns }, () => new Set());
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
    this.awaitTurn();
  }

  remove(member: Member): void {
    for (const group of this.groups) group.delete(member);
    if (!this.isEmpty) return;
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  /** A late turn does not put off the later ones, but after a long stall no more than one round is made up. */
  private awaitTurn(): void {
    const { roundMs, turns } = this.options;
    const now = performance.now();
    this.dueAt = Math.max(this.dueAt + roundMs / turns, now - roundMs);
    this.timer = setTimeout(() => this.takeTurn(), Math.max(1, Math.round(this.dueAt - now))).unref();
  }

  private takeTurn(): void {
    const group = this.groups[this.next] ?? [];
    this.next = (this.next + 1) % this.groups.length;
    this.awaitTurn();
    for (const member of group) this.visit(member);
    if (this.next === 0) this.afterRound?.();
  }
}

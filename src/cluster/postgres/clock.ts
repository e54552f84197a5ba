/** The database's time, as well as this node can know it without asking. It errs only by being a little behind. */
export class DatabaseClock {
  private offsetMs = Date.now() - performance.now();

  readonly now = (): number => Math.floor(this.offsetMs + performance.now());

  /** The database read `databaseMs` at some moment between `askedMs`, on the monotonic clock, and now. */
  sample(databaseMs: number, askedMs: number): void {
    const [least, most] = [databaseMs - performance.now(), databaseMs - askedMs];
    if (this.offsetMs < least || this.offsetMs > most) this.offsetMs = least;
  }
}

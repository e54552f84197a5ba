/** ASCII keys in order, with JSON values. */
export interface KeyValueStore {
  get(key: string): unknown;
  range(bounds: KeyRange): Iterable<[key: string, value: unknown]>;
  /** All or nothing. An undefined value removes its key. */
  write(changes: ReadonlyMap<string, unknown>): void;
  clear(): void;
  close(): Promise<void>;
}

/** Both ends are exclusive. */
export interface KeyRange {
  above: string;
  below: string;
  reverse?: boolean;
}

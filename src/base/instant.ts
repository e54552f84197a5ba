/** ISO 8601 in UTC, with milliseconds. */
export function timestamp(ms: number): string {
  return new Date(ms).toISOString();
}

/** ISO 8601 in UTC, without the fraction if there is none: how occurrences are written. */
export function instant(ms: number): string {
  return timestamp(ms).replace('.000Z', 'Z');
}

export function instantOrNull(ms: number | null | undefined): string | null {
  return ms === null || ms === undefined ? null : instant(ms);
}

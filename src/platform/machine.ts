/** This machine's IANA zone. */
export function machineZone(): string {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone as string | undefined;
  return zone && zone !== 'Etc/Unknown' && /^[A-Za-z]/.test(zone) ? zone : 'UTC';
}

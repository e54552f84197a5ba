export const NEWLINE = 0x0a;

/** The whole lines, without their newlines. What follows the last newline is not a line. */
export function* wholeLines(bytes: Buffer): Generator<{ line: Buffer; offset: number }> {
  for (let offset = 0, end; (end = bytes.indexOf(NEWLINE, offset)) !== -1; offset = end + 1) {
    yield { line: bytes.subarray(offset, end), offset };
  }
}

/** The length without the torn tail, which is whatever follows the last newline. */
export function wholeLength(bytes: Buffer): number {
  return bytes.lastIndexOf(NEWLINE) + 1;
}

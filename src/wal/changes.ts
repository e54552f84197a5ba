// The commit log's lines. docs/journal.md is their specification.
import { NEWLINE, wholeLines } from '../base/lines.js';
import { checksumOf } from './codec.js';

/** Whole lines that a journal gains at an offset or, with neither, its removal. */
export type Change =
  { name: string; offset: number; bytes: Buffer } | { name: string; offset?: never; bytes?: never };

/** All that the log says of one journal: its content from `offset` on. Without chunks, it has been removed. */
export interface Tail {
  offset: number;
  endOffset: number;
  chunks?: Buffer[];
  /** Whether the journal's own file has been given all of this, though perhaps not yet synced. */
  isWritten: boolean;
  /** Set if the log has a damaged line, which may have been this journal's. */
  mayLackLines?: boolean;
}

const TAB = 0x09;
const NOTHING = Buffer.alloc(0);
const HEAD = /^([\da-f]{8}) (\w[\w.-]*) (\d+|-) /;
const LONGEST_HEAD = 300;
// It has no checksum, so a journal that holds it needs review.
const LOST_LINES = Buffer.from('lines may have been lost from the commit log here\n');

/** A change is one line, so its own newlines become tabs, which JSON never holds bare. */
function swap(bytes: Buffer, from: number, to: number): Buffer {
  for (let index = bytes.indexOf(from); index !== -1; index = bytes.indexOf(from, index)) bytes[index] = to;
  return bytes;
}

export function encodeChange({ name, offset, bytes = NOTHING }: Change): Buffer {
  const head = `00000000 ${name} ${offset ?? '-'} `;
  const line = Buffer.allocUnsafe(head.length + bytes.length + 1);
  line.write(head, 'latin1');
  line.set(bytes, head.length);
  line[line.length - 1] = NEWLINE;
  const checked = swap(line.subarray('00000000 '.length, -1), NEWLINE, TAB);
  line.write(checksumOf(checked), 'latin1');
  return line;
}

/** A torn tail, which was never acknowledged, is left out. */
export function decodeChanges(log: Buffer): { changes: Change[]; isDamaged: boolean } {
  const changes: Change[] = [];
  let isDamaged = false;
  for (const { line } of wholeLines(log)) {
    const [head = '', checksum = '', name = '', offset] =
      HEAD.exec(line.toString('latin1', 0, LONGEST_HEAD)) ?? [];
    if (checksum !== checksumOf(line.subarray(checksum.length + 1))) isDamaged = true;
    else if (offset === '-') changes.push({ name });
    else {
      changes.push({
        name,
        offset: Number(offset),
        bytes: swap(Buffer.from(line.subarray(head.length)), TAB, NEWLINE),
      });
    }
  }
  return { changes, isDamaged };
}

export function applyChange(tails: Map<string, Tail>, { name, offset = 0, bytes }: Change): Tail {
  const known = tails.get(name);
  const tail =
    bytes && offset > 0 && known?.chunks
      ? known
      : { offset, endOffset: 0, chunks: bytes && [], isWritten: true };
  if (bytes) tail.chunks?.push(bytes);
  tail.endOffset = offset + (bytes?.length ?? 0);
  tails.set(name, tail);
  return tail;
}

/** A journal as it should be, given its file. Undefined if it does not exist. */
export function contentOf(
  file: Buffer | undefined,
  { offset, endOffset, chunks, mayLackLines }: Tail,
): Buffer | undefined {
  if (!chunks) return undefined;
  const start = file?.subarray(0, offset) ?? NOTHING;
  const isInDoubt = mayLackLines === true || start.length < offset;
  if (!file && offset > 0 && !mayLackLines) return undefined;
  // After a power cut, a file that was used again can be long enough and hold its former journal.
  const isWhole = (bytes: Buffer): boolean =>
    bytes.length >= endOffset && chunks.every((chunk) => bytes.includes(chunk));
  if (mayLackLines && file && isWhole(file)) return file;
  return Buffer.concat([start, ...chunks, isInDoubt ? LOST_LINES : NOTHING]);
}

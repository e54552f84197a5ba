import { messageOf } from '../base/errors.js';
import { wholeLength, wholeLines } from '../base/lines.js';
import { foldRecord } from '../mandate/fold.js';
import { JOURNAL_FORMAT, type JournalRecord } from '../mandate/records.js';
import { newMandateState, type MandateState } from '../mandate/state.js';
import { decodePlainRecord, decodeRecord } from './codec.js';

export interface Replay {
  state: MandateState;
  /** Up to the first damage. Nothing after it is trusted. */
  records: JournalRecord[];
  /** The length without the torn tail. */
  wholeBytes: number;
}

/** Reads a journal. It never throws: what cannot be resumed says why in `state.unusable`. */
export function replay(id: string, bytes: Buffer): Replay {
  const state = newMandateState(id);
  const records: JournalRecord[] = [];
  const [first] = wholeLines(bytes);
  const foreign = first !== undefined && decodePlainRecord(first.line) !== undefined;
  try {
    for (const { line } of wholeLines(bytes)) {
      const record = (foreign ? decodePlainRecord : decodeRecord)(line);
      if (!record) throw new Error('its checksum does not match');
      if (records.length === 0 && !foreign) checkOpening(id, record);
      foldRecord(state, record);
      records.push(record);
    }
  } catch (error) {
    state.unusable = `line ${records.length + 1} of its journal is damaged: ${messageOf(error)}`;
  }
  if (foreign) {
    state.unusable = 'its journal was written by another implementation, and has no definition to resume';
  }
  return { state, records, wholeBytes: wholeLength(bytes) };
}

function checkOpening(id: string, record: JournalRecord): void {
  if (record.op !== 'mandate_enqueue') throw new Error('the mandate_enqueue record is missing');
  if (record.format > JOURNAL_FORMAT) throw new Error(`format ${record.format} needs a newer Kairos`);
  if (record.mandate_id !== id) throw new Error(`it belongs to ${record.mandate_id}`);
}

import { SECOND_MS } from '../base/duration.js';
import { KIB, MIB } from '../base/limits.js';
import { choice, duration, integer, mapOf, section, size } from './fields.js';
import { readNotify } from './notify.js';
import type { Reader } from './reader.js';
import { DEFAULT_SETTINGS, KEY_LIFETIME_MS, LOG_LEVELS, type Retention, type Settings } from './settings.js';

export const RETENTION = {
  max_age: duration(SECOND_MS).describe('How long archived journals and logs are kept. Default: 30d.'),
  max_size: size(KIB).describe('The space that archived journals and logs may take. Default: 1GiB.'),
  history_max_age: duration(KEY_LIFETIME_MS).describe('How long history lists a run. Default: 400d.'),
  history_max_entries: integer(1, 1_000_000_000).describe(
    'The most runs that history lists. Default: 1000000.',
  ),
  ledger_max_size: size(8 * MIB).describe('The space that the ledger may take. Default: 2GiB.'),
};

export const SETTINGS_FILE = {
  max_running: integer(1, 10_000).describe('Mandates running at once. Default: 16.'),
  log_level: choice(LOG_LEVELS).describe("The daemon's own log. Default: info."),
  max_log_size: size(KIB).describe("The most that is kept of one attempt's output. Default: 64MiB."),
  kill_grace: duration(0).describe('The time between TERM and KILL. Default: 5s.'),
  retention: section,
  pools: mapOf(integer(1, 10_000)).describe('How many steps may run at once in each named pool.'),
  notify: section,
};

export function readSettings(reader: Reader, raw: unknown): Settings {
  const file = reader.mapping(SETTINGS_FILE, raw, []);
  return {
    max_running: file.max_running ?? DEFAULT_SETTINGS.max_running,
    log_level: file.log_level ?? DEFAULT_SETTINGS.log_level,
    max_log_bytes: file.max_log_size ?? DEFAULT_SETTINGS.max_log_bytes,
    kill_grace_ms: file.kill_grace ?? DEFAULT_SETTINGS.kill_grace_ms,
    retention: readRetention(reader, file.retention),
    pools: file.pools?.map(([name, size]) => ({ name, size })),
    notify: readNotify(reader, file.notify, ['notify']),
  };
}

function readRetention(reader: Reader, raw: unknown): Retention {
  const given = reader.mapping(RETENTION, raw, ['retention']);
  const defaults = DEFAULT_SETTINGS.retention;
  return {
    max_age_ms: given.max_age ?? defaults.max_age_ms,
    max_bytes: given.max_size ?? defaults.max_bytes,
    history_max_age_ms: given.history_max_age ?? defaults.history_max_age_ms,
    history_max_entries: given.history_max_entries ?? defaults.history_max_entries,
    ledger_max_bytes: given.ledger_max_size ?? defaults.ledger_max_bytes,
  };
}

import { join } from 'node:path';
import { errnoOf, invalid } from '../base/errors.js';
import { asText, type Json } from '../base/json.js';
import { didYouMean } from '../base/suggest.js';
import { formatProblem } from '../config/problem.js';
import { readSecretsFile } from '../config/secrets-file.js';
import { loadCel } from '../expressions/load.js';
import { fillTemplates, hasTemplate } from '../expressions/template.js';
import type { Storage } from '../storage/storage.js';

const MASK = '***';
/** Masking anything shorter would garble ordinary output. */
export const SHORTEST_MASKED = 4;

/** Reads secrets when they are needed, and hides every value that it has ever read. */
export class Secrets {
  private readonly known = new Set<string>();
  /** Longest first, so that one secret inside another leaves nothing of the outer. */
  private spellings: string[] = [];

  constructor(
    private readonly storage: Pick<Storage, 'disk' | 'layout'>,
    private readonly credentialsDirectory: string | undefined,
  ) {}

  /** systemd's credentials, then secrets.env on top. */
  all(): Map<string, string> {
    const { disk } = this.storage;
    const { credentialsDirectory: directory } = this;
    const credentials = (directory ? disk.list(directory) : []).map((name): [string, string] => [
      name,
      (disk.read(join(directory ?? '', name))?.toString() ?? '').replace(/\r?\n$/, ''),
    ]);
    const values = new Map([...credentials, ...readSecretsFile(this.storage).values]);
    for (const value of values.values()) this.remember(value);
    return values;
  }

  /** Undefined if it is not set, or cannot be read. */
  find(name: string): string | undefined {
    return this.readable().get(name);
  }

  /** Those named, or all if an expression computes a name. With `granted`, no other exists. */
  scope(names: (string | undefined)[], granted?: readonly string[]): Record<string, string> {
    if (names.length === 0) return {};
    const forbidden = granted && names.find((name) => name !== undefined && !granted.includes(name));
    if (forbidden !== undefined) {
      throw invalid(
        `no person wrote or approved this step, and it has not been granted the secret ${forbidden}`,
      );
    }
    const all = new Map([...this.all()].filter(([name]) => granted?.includes(name) ?? true));
    const missing = names.find((name) => name !== undefined && !all.has(name));
    if (missing === undefined) return Object.fromEntries(all);
    const [problem] = readSecretsFile(this.storage).problems;
    if (problem) throw invalid(`there is no secret ${missing}, perhaps because of ${formatProblem(problem)}`);
    throw invalid(
      `there is no secret ${missing}.${didYouMean(missing, all.keys()) || ' Add it to config/secrets.env'}`,
    );
  }

  /** For settings, whose templates can read nothing but secrets. */
  async fill<T extends Json>(value: T): Promise<T> {
    if (!hasTemplate(value)) return value;
    const { referencesOf, evaluateAll } = await loadCel();
    const secrets = this.scope(referencesOf(value).map(({ key }) => key));
    return fillTemplates(value, (source) => evaluateAll([source], { secrets }).map(asText).join()) as T;
  }

  remember(value: string): void {
    if (this.known.has(value)) return;
    this.known.add(value);
    const encodings = [
      encodeURIComponent(value),
      JSON.stringify(value).slice(1, -1),
      Buffer.from(value).toString('base64'),
    ];
    const fresh =
      value.length < SHORTEST_MASKED
        ? []
        : [value, ...value.split('\n').map((line) => line.trim()), ...encodings];
    const spellings = new Set([
      ...this.spellings,
      ...fresh.filter((text) => text.length >= SHORTEST_MASKED && !/^\**$/.test(text)),
    ]);
    this.spellings = [...spellings].sort((a, b) => b.length - a.length);
  }

  readonly mask = (text: string): string => replaceEach(text, this.current());

  maskBytes(bytes: Buffer): Buffer {
    const spellings = this.current().map((spelling) => Buffer.from(spelling).toString('latin1'));
    return Buffer.from(replaceEach(bytes.toString('latin1'), spellings), 'latin1');
  }

  maskJson(value: Json): Json {
    const isEmpty = value === null || (typeof value === 'object' && Object.keys(value).length === 0);
    const spellings = isEmpty ? [] : this.current();
    const masked = (item: Json): Json => {
      if (typeof item === 'string') return replaceEach(item, spellings);
      if (typeof item !== 'object' || item === null) {
        return typeof item === 'number' && spellings.includes(String(item)) ? MASK : item;
      }
      if (Array.isArray(item)) return item.map(masked);
      return Object.fromEntries(
        Object.entries(item).map(([key, inner]) => [replaceEach(key, spellings), masked(inner)]),
      );
    };
    return spellings.length > 0 ? masked(value) : value;
  }

  private current(): string[] {
    this.readable();
    return this.spellings;
  }

  private readable(): Map<string, string> {
    try {
      return this.all();
    } catch (error) {
      // A step that needs a secret reports the cause. Masking goes on with what is known.
      if (!errnoOf(error)) throw error;
      return new Map();
    }
  }
}

function replaceEach(text: string, spellings: string[]): string {
  return spellings.reduce((masked, spelling) => masked.replaceAll(spelling, MASK), text);
}

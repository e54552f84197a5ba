// A crontab's lines, as Vixie cron and its descendants read them.

export interface CronJob {
  line: number;
  timing: string;
  user?: string;
  command: string;
  stdin?: string;
  /** The variables in force at this line. */
  variables: ReadonlyMap<string, string>;
  comments: string[];
}

export interface Remark {
  line: number;
  /** Whether the line's job was left out, rather than carried over with a difference. */
  dropped: boolean;
  message: string;
}

export interface Crontab {
  jobs: CronJob[];
  /** Those after the last job. */
  comments: string[];
  remarks: Remark[];
}

const VARIABLE = /^(?:"([^"=]+)"|'([^'=]+)'|([^\s=]+))\s*=\s*(.*?)\s*$/;
const TIMING = /^-?(@\w+|\S+\s+\S+\s+\S+\s+\S+\s+\S+)\s+(.*)$/;

export function parseCrontab(text: string, { hasUserColumn }: { hasUserColumn: boolean }): Crontab {
  const crontab: Crontab = { jobs: [], comments: [], remarks: [] };
  let variables = new Map<string, string>();
  text.split('\n').forEach((raw, index) => {
    const line = index + 1;
    const content = raw.trimStart();
    if (content === '') return;
    if (content.startsWith('#')) return void crontab.comments.push(content.slice(1).trimEnd());

    const [, double, single, bare, value] = VARIABLE.exec(content) ?? [];
    if (value !== undefined) {
      variables = new Map(variables).set(
        double ?? single ?? bare ?? '',
        value.replace(/^(["'])(.*)\1$/, '$2'),
      );
      return;
    }
    const [, timing, rest = ''] = TIMING.exec(content) ?? [];
    const [, user, command = ''] = hasUserColumn
      ? (/^(\S+)\s+(.*)$/.exec(rest) ?? [])
      : [rest, undefined, rest];
    if (timing === undefined || command.trim() === '') {
      const expected = `five time fields${hasUserColumn ? ', a user' : ''} and a command`;
      crontab.remarks.push({ line, dropped: true, message: `this is neither NAME=value nor ${expected}` });
      crontab.comments.push(` not imported: ${content}`);
      return;
    }
    crontab.jobs.push({
      line,
      timing,
      user,
      ...splitInput(command),
      variables,
      comments: crontab.comments.splice(0),
    });
  });
  return crontab;
}

/** A bare % ends the command. The rest is its input, with each further % a new line. \% is a plain %. */
function splitInput(text: string): { command: string; stdin?: string } {
  const parts = [''];
  for (const [token] of text.matchAll(/\\.|[^]/g)) {
    if (token === '%') parts.push('');
    else parts.push(`${parts.pop() ?? ''}${token === '\\%' ? '%' : token}`);
  }
  const [command = '', ...input] = parts;
  const stdin = input.join('\n');
  return { command: command.trimEnd(), stdin: stdin === '' ? undefined : stdin.replace(/\n?$/, '\n') };
}

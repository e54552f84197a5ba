const CODES = { bold: 1, dim: 2, bad: 31, good: 32, warning: 33, active: 36 };

export type Style = Record<keyof typeof CODES, (text: string) => string>;

/** Colours on a terminal only, and not with NO_COLOR. */
export function styleFor(stream: { isTTY?: boolean }): Style {
  const coloured = stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  const paint = (code: number) => (text: string) => (coloured && text ? `\x1b[${code}m${text}\x1b[0m` : text);
  return Object.fromEntries(Object.entries(CODES).map(([name, code]) => [name, paint(code)])) as Style;
}

const IN_URL = /(?<=postgres(?:ql)?:\/\/[^:\s@]*:)(?:\S*|.*?)(?=@)/gi;
const AFTER_KEY = /(?<=password["']?\s*[:=])(?!.*\$\{\{).+/gi;

/** Crosses out the letters and digits of a database's password. The text keeps its shape, and so its mistakes. */
export function withoutPasswords(text: string): string {
  const crossOut = (password: string): string => password.replace(/[\p{L}\p{N}]/gu, 'x');
  return text.replace(IN_URL, crossOut).replace(AFTER_KEY, crossOut);
}

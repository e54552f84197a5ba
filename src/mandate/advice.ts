import { shellWord } from '../base/text.js';

/** What to do about a step in review. `silentNode` is the node whose return would settle it. */
export function reviewAdvice(id: string, step: string, silentNode: string | undefined): string {
  const resolve = `kairos resolve ${shellWord(id)} ${shellWord(step)} --done (or --retry, or --fail)`;
  return silentNode === undefined ? resolve : `Wait for node ${silentNode} to return, or: ${resolve}`;
}

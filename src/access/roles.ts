import { Refusal } from '../base/errors.js';

export const ROLES = ['viewer', 'operator', 'admin'] as const;
export type Role = (typeof ROLES)[number];

/** `owner` is whoever can open the socket. No token carries it. */
export type Rank = Role | 'owner';

const ORDER: readonly Rank[] = [...ROLES, 'owner'];

export function reaches(rank: Rank, needed: Rank): boolean {
  return ORDER.indexOf(rank) >= ORDER.indexOf(needed);
}

export function demand(rank: Rank, needed: Rank, what: string): void {
  if (reaches(rank, needed)) return;
  const requirement =
    needed === 'owner'
      ? "is only for the daemon's socket"
      : `needs the role ${needed}, and this token's is ${rank}`;
  throw new Refusal('forbidden', `${what} ${requirement}`);
}

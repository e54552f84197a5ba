// Checked definitions, with every default filled in. They are stored in journals, hence the spelling.
import type { JsonObject } from '../base/json.js';
import type { Concurrency } from '../chronos/concurrency.js';
import type { DayMatch } from '../chronos/cron.js';
import type { MissedPolicy } from '../chronos/missed.js';
import type { FailurePolicy } from '../dag/frontier.js';

export const TOOL_NAMES = ['shell', 'http', 'file', 'noop'] as const;
export type ToolName = (typeof TOOL_NAMES)[number];

export interface RetryPolicy {
  attempts: number;
  delay_ms: number;
  max_delay_ms: number;
  on_unknown: boolean;
}

export interface StepDefinition {
  id: string;
  tool: ToolName;
  args: JsonObject;
  depends_on: string[];
  failure_policy: FailurePolicy;
  idempotent: boolean;
  /** Absent means one attempt. */
  retry?: RetryPolicy;
  timeout_ms?: number;
  sync?: string[];
  done_if?: string;
  env?: Record<string, string>;
  cwd?: string;
  shell?: string;
}

export interface MandateDefinition {
  goal: string;
  steps: StepDefinition[];
  max_parallel: number;
  max_cycles: number;
  checkpoint_every: number;
  risk_budget: 'low' | 'medium' | 'high';
}

/** What a mandate waits for before it may run. */
export interface Admission {
  /** Null for a mandate that no schedule defines. */
  schedule: string | null;
  concurrency: Concurrency;
  block_on_review: boolean;
  project_scope?: string;
  max_running?: number;
}

/** Something that can be enqueued. */
export interface Job {
  name: string;
  mandate: MandateDefinition;
  admission: Admission;
}

export interface Schedule extends Job, MissedPolicy {
  cron: string | null;
  timezone: string;
  day_match: DayMatch;
  enabled: boolean;
  max_queued: number;
}

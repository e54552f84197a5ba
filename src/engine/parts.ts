import type { History } from '../ledger/history.js';
import type { Ledger } from '../ledger/ledger.js';
import type { Services } from '../runner/services.js';
import type { Playbooks } from '../playbooks/library.js';
import type { AgentTool } from '../tools/agent.js';
import type { McpTool } from '../tools/mcp/mcp.js';
import type { Runs } from '../tools/shell/runs.js';
import type { JournalDirectory } from '../wal/directory.js';
import type { Queue } from './queue.js';

/** The stores and services that the engine's own parts are built on. */
export interface Parts extends Services {
  playbooks: Playbooks;
  mcp: McpTool;
  agent: AgentTool;
  randomHex: (digits: number) => string;
  journals: JournalDirectory;
  ledger: Ledger;
  history: History;
  runs: Runs;
  queue: Queue;
}

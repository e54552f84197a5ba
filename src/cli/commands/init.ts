import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PRIVATE_DIRECTORY, PRIVATE_FILE } from '../../platform/disk.js';
import { machineZone } from '../../platform/machine.js';
import { INSTALL_DIR } from '../../platform/version.js';
import type { Layout } from '../../storage/layout.js';
import type { Context } from '../context.js';
import { subcommand } from '../program.js';

export function init(context: Context): void {
  subcommand(context.program, 'init', 'make a data directory with a commented example', 'kairos init').action(
    () => {
      const layout = context.ownLayout;
      const created = initialise(layout);
      context.print({ data_dir: layout.root, created }, () => [
        created.length > 0
          ? `Made ${created.join(' and ')}`
          : `${layout.root} is set up already. Nothing was changed.`,
        'Edit schedules.yml, then start the daemon: kairosd start',
      ]);
    },
  );
}

/** Writes whichever config files are missing, and returns their paths. It never overwrites. */
export function initialise(layout: Layout): string[] {
  if (mkdirSync(layout.root, { recursive: true }) !== undefined) chmodSync(layout.root, PRIVATE_DIRECTORY);
  mkdirSync(layout.config, { recursive: true, mode: PRIVATE_DIRECTORY });
  const files = [
    [
      layout.schedules,
      readFileSync(join(INSTALL_DIR, 'templates/schedules.yml'), 'utf8').replace(
        'timezone: UTC',
        `timezone: ${machineZone()}`,
      ),
    ],
    [layout.settings, readFileSync(join(INSTALL_DIR, '.kairos.example/config/kairos.yml'), 'utf8')],
  ] as const;
  const missing = files.filter(([path]) => !existsSync(path));
  for (const [path, text] of missing)
    writeFileSync(path, text, { flag: 'wx', mode: PRIVATE_FILE, flush: true });
  return missing.map(([path]) => path);
}

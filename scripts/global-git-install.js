// `npm install -g <git URL>` prepares its clone with a second npm, which inherits --global. That one links the
// temporary clone into the global folder, over the dependencies that the first npm is unpacking there.
import {
  copyFileSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';

/** If that has happened, puts a real folder back. Returns the function that restores its dependencies. */
export function undoGlobalLink() {
  const {
    npm_config_global: isGlobal,
    npm_config_global_prefix: prefix,
    _PACOTE_NO_PREPARE_: fromGit,
  } = process.env;
  if (isGlobal !== 'true' || !prefix || !fromGit) return undefined;
  const installed = join(
    prefix,
    'lib',
    'node_modules',
    JSON.parse(readFileSync('package.json', 'utf8')).name,
  );
  const isLinkToHere =
    lstatSync(installed, { throwIfNoEntry: false })?.isSymbolicLink() &&
    realpathSync(installed) === realpathSync('.');
  if (!isLinkToHere) return undefined;
  rmSync(installed);
  mkdirSync(installed, { recursive: true });

  return (installInto) => {
    const staging = mkdtempSync(join(installed, '.staging-'));
    for (const file of ['package.json', 'package-lock.json']) copyFileSync(file, join(staging, file));
    installInto(staging);
    rmSync(join(installed, 'node_modules'), { recursive: true, force: true });
    renameSync(join(staging, 'node_modules'), join(installed, 'node_modules'));
    rmSync(staging, { recursive: true });
  };
}

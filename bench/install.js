// Gets the peers, into this folder alone.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../dist/platform/machine.js';

const HERE = import.meta.dirname;
const REDIS = join(HERE, 'node_modules', '.redis');

const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, stdio: ['ignore', 2, 2] });

export function installPeers() {
  const installed = statSync(join(HERE, 'node_modules/.package-lock.json'), { throwIfNoEntry: false });
  if (installed?.mtimeMs >= statSync(join(HERE, 'package-lock.json')).mtimeMs) return;
  run(HERE, 'npm', 'ci', `--prefix=${HERE}`, '--ignore-scripts', '--no-audit', '--no-fund');
}

export const versionOf = (name) =>
  JSON.parse(readFileSync(join(HERE, 'node_modules', name, 'package.json'))).version;

/** npm has no Redis. One on the PATH will do, and otherwise Debian's is unpacked here. */
export function redisServer() {
  const own = findProgram('redis-server', process.env.PATH);
  if (own) return { path: own, env: {} };
  const path = join(REDIS, 'usr/bin/redis-server');
  if (!existsSync(path)) {
    if (!findProgram('apt-get', process.env.PATH)) {
      throw new Error('the benchmark needs redis-server on the PATH');
    }
    mkdirSync(REDIS, { recursive: true });
    if (process.getuid() === 0) run(REDIS, 'apt-get', 'update', '-qq');
    run(
      REDIS,
      'apt-get',
      'download',
      '-qq',
      'redis-server',
      'redis-tools',
      'libjemalloc2',
      'liblzf1',
      'libatomic1',
    );
    for (const file of readdirSync(REDIS).filter((name) => name.endsWith('.deb'))) {
      run(REDIS, 'dpkg', '-x', file, '.');
    }
  }
  const libraries = readdirSync(join(REDIS, 'usr/lib')).map((folder) => join(REDIS, 'usr/lib', folder));
  return { path, env: { LD_LIBRARY_PATH: libraries.join(':') } };
}

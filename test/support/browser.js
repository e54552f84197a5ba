import { spawnSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { findProgram } from '../../dist/platform/machine.js';

async function packagedChromium() {
  // The package also unpacks the libraries that Chromium needs, if it believes that it is on AWS Lambda.
  const hasLibraries = spawnSync('/sbin/ldconfig', ['-p'], { encoding: 'utf8' }).stdout?.includes(
    'libnss3.so',
  );
  if (!hasLibraries) process.env.AWS_LAMBDA_JS_RUNTIME = 'nodejs20.x';
  return (await import('@sparticuz/chromium')).default.executablePath();
}

/** The system's Chromium, or else the one that comes from the npm registry. */
export async function launchBrowser() {
  const system = ['chromium', 'google-chrome']
    .map((name) => findProgram(name, process.env.PATH))
    .find(Boolean);
  const executablePath = system ?? (await packagedChromium());
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-background-networking'] });
}

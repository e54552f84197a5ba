import { chromium } from 'playwright-core';
import { findProgram } from '../../dist/platform/machine.js';

/** The system's Chromium, or else the one that comes from the npm registry. */
export async function launchBrowser() {
  const system = ['chromium', 'google-chrome']
    .map((name) => findProgram(name, process.env.PATH))
    .find(Boolean);
  const executablePath = system ?? (await (await import('@sparticuz/chromium')).default.executablePath());
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-background-networking'] });
}

#!/usr/bin/env node
import { catchSignals } from '../dist/daemon/signals.js';

const signals = catchSignals();
const { main } = await import('../dist/cli/kairosd.js');
await main(signals);

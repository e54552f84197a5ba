#!/usr/bin/env node
import { load } from './load.js';

const signals = (await load('daemon/signals.js')).catchSignals();
const { main } = await load('cli/kairosd.js');
await main(signals);

#!/usr/bin/env node
import { main } from '../dist/cli/kairos.js';

await main();

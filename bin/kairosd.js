#!/usr/bin/env node
const { load } = require('./load.js');

const signals = load('signals').catchSignals();
load('kairosd').main(signals);

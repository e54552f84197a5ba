import { parentPort, workerData } from 'node:worker_threads';
import type { CheckRequest } from './check.js';
import { checkDocument } from './documents.js';

const { kind, file, bytes } = workerData as CheckRequest;
parentPort?.postMessage(JSON.stringify(await checkDocument(kind, file, Buffer.from(bytes))));

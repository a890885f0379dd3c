#!/usr/bin/env node
// CommonJS on purpose: loading an ES module would start the I/O thread pool before its size is set.
// Writes to stalled disks can block 24 threads (store/blobs/disk/disks.ts). The others stay free for reads.
process.env.UV_THREADPOOL_SIZE = String(Math.max(32, Number(process.env.UV_THREADPOOL_SIZE) || 0));
void import('./main.js');

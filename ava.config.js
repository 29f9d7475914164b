export default {
  files: ['test/**/*.test.js'],
  require: ['./test/support/typescript.js'],
  // Loaders do not reach worker threads on Node 20, and LevelDB locks are per process.
  workerThreads: false,
  timeout: '2m',
};

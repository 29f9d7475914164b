export default {
  files: ['test/**/*.test.js'],
  nodeArguments: [`--import=${new URL('test/support/typescript.js', import.meta.url)}`],
  // Loaders do not reach worker threads on Node 20, and LevelDB locks are per process.
  workerThreads: false,
  timeout: '2m',
};

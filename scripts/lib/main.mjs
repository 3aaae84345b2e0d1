// @ts-check
/**
 * Runs a script's work. A failure is told in one line, since the program that failed has already
 * said why.
 * @param {() => unknown} work
 */
export async function main(work) {
  try {
    await work();
  } catch (error) {
    console.error(error instanceof Error && error.name === 'Error' ? error.message : error);
    process.exitCode = 1;
  }
}

import { describeError } from '../common/errors';
import { loadLate } from '../common/load-late';
import type { DiagnosisOrder } from '../common/messages';
import type { Patient } from './diagnose';

const loadDiagnoses = loadLate<typeof import('./diagnose')>('profiles and snapshots', () =>
  require('./diagnose'),
);

/**
 * Obeys the orders for profiles and heap snapshots. Returns a function that gives the last
 * snapshot's promise, which a leaving child waits for, as it would be lost otherwise.
 */
export function obeyDiagnosisOrders(
  child: Patient,
  whileOnStandby = (work: () => Promise<void>): Promise<void> => work(),
): () => Promise<void> | undefined {
  let diagnoses: ReturnType<typeof loadDiagnoses> | undefined;
  let snapshot: Promise<void> | undefined;
  const diagnose = async (order: DiagnosisOrder): Promise<void> => {
    try {
      diagnoses = loadDiagnoses();
      await diagnoses.diagnose(order, child, whileOnStandby);
      child.send({ type: 'diagnosis' });
    } catch (error) {
      child.send({ type: 'diagnosis', error: describeError(error) });
    }
  };
  child.onMessage((message) => {
    if (message.type === 'end-profile') diagnoses?.endProfileEarly();
    else if (message.type !== 'diagnose') return;
    else if (message.kind === 'heap') snapshot = diagnose(message);
    else void diagnose(message);
  });
  return () => snapshot;
}

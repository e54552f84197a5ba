import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Emitter } from '../../base/async.js';
import { messageOf } from '../../base/errors.js';
import { call, mayAct } from '../api.js';
import { mandateLink } from '../links.js';
import { changes } from '../live.js';

const failures = new Emitter<string>();

interface ActionProps {
  label: string;
  /** What it acts on, for those who hear the button without its surroundings. */
  subject?: string;
  /** A question to answer first, for what cannot be undone. */
  confirm?: string;
  primary?: boolean;
  act: () => Promise<unknown>;
}

/** A button that calls the daemon. A viewer sees none. */
export function Action({ label, subject, confirm, primary, act }: ActionProps): VNode | null {
  const [busy, setBusy] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);
  if (!mayAct) return null;
  const run = (): void => {
    dialog.current?.close();
    if (busy) return;
    setBusy(true);
    failures.emit('');
    void act()
      .catch((error: unknown) => failures.emit(messageOf(error)))
      .finally(() => {
        setBusy(false);
        changes.emit();
      });
  };
  return (
    <>
      <button
        class={primary ? 'primary' : ''}
        aria-busy={busy}
        aria-label={subject && `${label}: ${subject}`}
        onClick={confirm ? () => dialog.current?.showModal() : run}
      >
        {label}
      </button>
      {confirm && (
        <dialog ref={dialog} class="card" aria-label={label}>
          <p>{confirm}</p>
          <div class="actions">
            <button onClick={() => dialog.current?.close()}>Not now</button>
            <button class="primary" onClick={run}>
              {label}
            </button>
          </div>
        </dialog>
      )}
    </>
  );
}

export function FailureToast(): VNode {
  const [message, setMessage] = useState('');
  useEffect(() => failures.subscribe(setMessage), []);
  return (
    <div role="alert">
      {message && (
        <div class="toast card">
          <span>{message}</span>
          <button onClick={() => setMessage('')}>Dismiss</button>
        </div>
      )}
    </div>
  );
}

export function openMandate({ id }: { id: string }): void {
  location.hash = mandateLink(id);
}

export function ScheduleActions({
  name,
  paused,
  cron,
}: {
  name: string;
  paused: boolean;
  cron: string | null;
}): VNode {
  const runNow = async (): Promise<void> => openMandate((await call('enqueue', { name })) as { id: string });
  return (
    <div class="actions">
      {cron !== null && (
        <Action
          label={paused ? 'Resume' : 'Pause'}
          subject={name}
          act={() => call(paused ? 'resume' : 'pause', { name })}
        />
      )}
      <Action label="Run now" subject={name} act={runNow} />
    </div>
  );
}

import type { Device } from './device.ts';
import { FramedMode } from './framed-mode.ts';
import type { PortContext } from './intake.ts';
import { LineMode } from './line-mode.ts';

/** Speaks the port's protocol for one opening of its device. Ends as {@link Device.listen} does. */
export async function runMode(context: PortContext, device: Device): Promise<void> {
  const Mode = context.settings.mode === 'line' ? LineMode : FramedMode;
  const mode = new Mode(context, device);
  try {
    await device.listen((chunk) => mode.receive(chunk));
  } finally {
    mode.end();
  }
}

"""A client of a speech-to-speech service, which tells it how much of each answer was heard.

    python scripts/examples/speech_client.py

Talk over it. It starts `speech_service.py` on this computer, in place of a real service.
"""

import argparse
import asyncio
import base64
from contextlib import suppress

from speech_service import ANSWER_RATE, MIC_RATE, Connection, stand_in

import rtaec

BLOCK = 320  # 20 ms


async def send_microphone(call: rtaec.Duplex, service: Connection) -> None:
    async for block in call.ablocks(BLOCK):
        await service.send("microphone", audio=base64.b64encode(block.tobytes()).decode())


async def report_the_end(call: rtaec.Duplex, service: Connection) -> None:
    await call.adrain()
    await service.send("all_heard")


async def play_answers(call: rtaec.Duplex, service: Connection) -> None:
    began_s, ending = 0.0, None
    try:
        async for event in service.events():
            match event["type"]:
                case "answer_begins":
                    began_s = call.played_s  # the answer before it was drained or stopped
                case "answer":
                    call.play(base64.b64decode(event["audio"]), ANSWER_RATE)
                case "answer_ends":  # long before the loudspeaker has got there
                    ending = asyncio.create_task(report_the_end(call, service))
                case "interrupted":
                    if ending:
                        ending.cancel()
                    call.stop_playing()
                    heard_ms = round(1000 * (call.played_s - began_s))
                    await service.send("truncate", heard_ms=heard_ms)
    finally:
        if ending:  # `close` would end its wait too, though not all was heard
            ending.cancel()


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", help="part of a name from `rtaec devices`")
    parser.add_argument("--answers", type=int, default=3)
    arguments = parser.parse_args()
    call = await asyncio.to_thread(rtaec.Duplex, MIC_RATE, arguments.device, dtype="int16")
    async with call, stand_in(arguments.answers) as address:
        service = Connection(*await asyncio.open_connection(*address))
        tasks = [asyncio.create_task(job(call, service)) for job in (send_microphone, play_answers)]
        try:
            await next(asyncio.as_completed(tasks))  # the service hangs up, or the device is lost
        finally:
            for task in tasks:
                task.cancel()
            service.close()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main())

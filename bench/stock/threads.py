"""Counts words and compresses chunks of a file on two threads, fed through a queue."""

import collections
import hashlib
import queue
import sys
import threading
import zlib

CHUNK = 1 << 15
WORKERS = 2

chunks = queue.Queue(maxsize=8)
lock = threading.Lock()
words = collections.Counter()
digests = {}


def work():
    while job := chunks.get():
        number, chunk = job
        counted = collections.Counter(chunk.split())
        # zlib and hashlib release the interpreter lock, so the threads really overlap.
        digest = hashlib.sha256(zlib.compress(chunk)).digest()
        with lock:
            words.update(counted)
            digests[number] = digest


threads = [threading.Thread(target=work) for _ in range(WORKERS)]
for thread in threads:
    thread.start()
with open(sys.argv[1], "rb") as text:
    for number in range(64):
        chunks.put((number, text.read(CHUNK)))
for thread in threads:
    chunks.put(None)
for thread in threads:
    thread.join()

print(sorted(words.items(), key=lambda item: (-item[1], item[0]))[:10])
print(hashlib.sha256(b"".join(digests[number] for number in sorted(digests))).hexdigest())

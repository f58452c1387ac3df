import threading
import time

from pwmpc_ros.arrays import SYMBOLIC, symbolic_property


class Lazy:
    @symbolic_property
    def value(self):
        with SYMBOLIC:
            return object()


def test_a_thread_that_waits_for_a_symbolic_property_does_not_block_the_locks_holder():
    lazy = Lazy()
    values = []
    waiter = threading.Thread(target=lambda: values.append(lazy.value), daemon=True)

    def hold():
        with SYMBOLIC:
            waiter.start()
            time.sleep(0.1)
            values.append(lazy.value)
        waiter.join()

    holder = threading.Thread(target=hold, daemon=True)
    holder.start()
    holder.join(30)
    assert len(values) == 2 and values[0] is values[1]

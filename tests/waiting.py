import time


def wait_until(condition, driver=None, seconds=240):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert driver is None or driver.poll() is None, driver.communicate()
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)
    return found

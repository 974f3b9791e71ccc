from xml.etree import ElementTree


def delay(folder):
    """The seconds that a vehicle loses on average, with its wait to enter the road."""
    trips = ElementTree.parse(folder / "statistics.xml").find("vehicleTripStatistics")
    return {"delay": float(trips.get("timeLoss")) + float(trips.get("departDelay"))}

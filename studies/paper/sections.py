"""The nine sections, by number."""

from relaylife.studies.paper.base_station import BASE_STATION
from relaylife.studies.paper.friction import FRICTION
from relaylife.studies.paper.grids import FIRST_DEATH, REFINEMENT
from relaylife.studies.paper.random_starts import RANDOM_STARTS
from relaylife.studies.paper.redeployment import REDEPLOYMENT
from relaylife.studies.paper.scaling import PATH_LOSS, RELAY_COUNT
from relaylife.studies.paper.timing import TIMING

SECTIONS = {
    section.number: section
    for section in (
        FIRST_DEATH,
        REDEPLOYMENT,
        REFINEMENT,
        PATH_LOSS,
        RELAY_COUNT,
        FRICTION,
        RANDOM_STARTS,
        TIMING,
        BASE_STATION,
    )
}

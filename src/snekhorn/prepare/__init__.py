"""What is done to a table before any distance is taken: a list of fitted steps, which new rows pass through too."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.prepare._batches import Batches
    from snekhorn.prepare._categories import COLUMN, Categories, Options
    from snekhorn.prepare._components import Components
    from snekhorn.prepare._encoder import encoding_on
    from snekhorn.prepare._list import Prepared, Steps, check_steps, planned, prepare
    from snekhorn.prepare._mixed_factors import MixedFactors
    from snekhorn.prepare._profiles import Profiles
    from snekhorn.prepare._selection import DROPLET, Selection, sample_columns
    from snekhorn.prepare._sentences import Sentences
    from snekhorn.prepare._step import Stage, Step, batch_codes, check_array
    from snekhorn.prepare._terms import Terms
    from snekhorn.prepare._tokens import is_unspaced
    from snekhorn.prepare._values import Arcsinh, Normalize, Scale
    from snekhorn.prepare._variable import TopFeatures, usual_count
    from snekhorn.prepare._words import TfIdf, Words, is_text
else:
    __getattr__ = lazy_exports(__name__)

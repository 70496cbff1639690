// SORM, the samplers, contours and partial factors.
#pragma once

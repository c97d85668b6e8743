//! The particles, the bodies that they make up, and a grid of cells that finds those near a point.

use glam::{DVec3, UVec3};
use smallvec::SmallVec;

use super::plan::RoomId;
use crate::graph::Agent;
use crate::model::space::Shape;
use crate::model::{AgentKind, ids};

ids! {
    ParticleId;
}

pub(super) const NONE: ParticleId = ParticleId::from_raw_unchecked(u32::MAX);

/// Spheres that touch do not overlap, whatever the rounding.
const SLACK: f64 = 1.0 - 1e-9;

/// Cells for each particle. More make shorter lists, and fewer stay in the cache.
const CELLS: f64 = 16.0;

/// The most particles that are kept out of the cells for their size.
const MOST_OVERSIZED: usize = 16;

/// One cache line. A slot whose agent is `Agent::NONE` is free.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Particle {
    pub position: DVec3,
    pub radius: f32,
    /// Its own, were it alone.
    pub diffusion: f32,
    /// The length of its body's step if it is the anchor, and otherwise 0.
    pub stride: f32,
    /// The first member of its body.
    pub anchor: ParticleId,
    pub next_in_body: ParticleId,
    pub agent: Agent,
    pub kind: AgentKind,
    pub room: RoomId,
    cell: u32,
    next_in_cell: ParticleId,
}

pub(super) struct ParticleGrid {
    pub particles: index_vec::IndexVec<ParticleId, Particle>,
    pub free: Vec<ParticleId>,
    /// By the place of an agent's record.
    of_agent: Vec<ParticleId>,
    /// The first particle of each cell. The order within a cell, and the size of the cells, never
    /// change a trajectory.
    heads: Vec<ParticleId>,
    corner: DVec3,
    size: DVec3,
    /// Cells in a unit of length, and the last cell, along each axis.
    scale: DVec3,
    last: UVec3,
    /// Of the particles in cells. The few that are larger share a last list, which every search
    /// goes through.
    largest_radius: f64,
}

impl ParticleGrid {
    pub fn new(space: &Shape) -> Self {
        Self {
            particles: Default::default(),
            free: Vec::new(),
            of_agent: Vec::new(),
            heads: vec![NONE; 2],
            corner: space.centre - space.half_size(),
            size: 2.0 * space.half_size(),
            scale: DVec3::ZERO,
            last: UVec3::ZERO,
            largest_radius: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.particles.len() - self.free.len()
    }

    pub fn living(&self) -> impl Iterator<Item = (ParticleId, &Particle)> {
        self.particles.iter_enumerated().filter(|(_, particle)| particle.agent != Agent::NONE)
    }

    /// One particle for each body.
    pub fn anchors(&self) -> impl Iterator<Item = ParticleId> {
        self.living().filter(|(id, particle)| particle.anchor == *id).map(|(id, _)| id)
    }

    /// The first of those whose bodies have the shortest stride.
    pub fn slowest(&self, among: impl Iterator<Item = ParticleId>) -> Option<ParticleId> {
        among.min_by(|&a, &b| self.stride(a).total_cmp(&self.stride(b)))
    }

    #[cfg(debug_assertions)]
    pub fn assert_invariants(&self) {
        for (id, particle) in self.living() {
            assert_eq!(self.of_agent(particle.agent), Some(id), "an agent has one particle");
            assert!(particle.anchor == id || particle.stride == 0.0, "only anchors move");
        }
        let members = self.anchors().flat_map(|anchor| self.body(anchor));
        assert_eq!(members.count(), self.len(), "each particle is in one body");
    }

    pub fn of_agent(&self, agent: Agent) -> Option<ParticleId> {
        self.of_agent.get(agent.index()).copied().filter(|&id| id != NONE)
    }

    /// The members of a particle's body, the anchor first.
    pub fn body(&self, member: ParticleId) -> impl Iterator<Item = ParticleId> + Clone {
        let first = self.particles[member].anchor;
        std::iter::successors(Some(first), |&id| {
            Some(self.particles[id].next_in_body).filter(|&next_in_body| next_in_body != NONE)
        })
    }

    /// That of a particle's body.
    pub fn stride(&self, member: ParticleId) -> f64 {
        self.particles[self.particles[member].anchor].stride.into()
    }

    /// Whether a particle's body has other members.
    pub fn is_complex(&self, member: ParticleId) -> bool {
        self.particles[self.particles[member].anchor].next_in_body != NONE
    }

    /// The distance at which two particles touch.
    pub fn contact(&self, one: ParticleId, other: ParticleId) -> f64 {
        f64::from(self.particles[one].radius) + f64::from(self.particles[other].radius)
    }

    /// Makes one body of these. Like a sphere of their joint volume, n alike diffuse at 1 over the
    /// cube root of n.
    pub fn unite(&mut self, members: &[ParticleId], step: f64) {
        let drag = |&id: &ParticleId| f64::from(self.particles[id].diffusion).powi(-3);
        let diffusion = members.iter().map(drag).sum::<f64>().cbrt().recip();
        for (place, &id) in members.iter().enumerate() {
            let particle = &mut self.particles[id];
            particle.anchor = members[0];
            particle.next_in_body = members.get(place + 1).copied().unwrap_or(NONE);
            particle.stride = if place == 0 { (6.0 * diffusion * step).sqrt() as f32 } else { 0.0 };
        }
    }

    #[inline]
    fn coordinates(&self, point: DVec3) -> UVec3 {
        ((point - self.corner) * self.scale).clamp(DVec3::ZERO, self.last.as_dvec3()).as_uvec3()
    }

    #[inline]
    fn cell(&self, UVec3 { x, y, z }: UVec3) -> u32 {
        (x * (self.last.y + 1) + y) * (self.last.z + 1) + z
    }

    /// The extra cell that lists the particles that are too large for the others.
    fn oversized_cell(&self) -> u32 {
        self.heads.len() as u32 - 1
    }

    pub fn resize(&mut self, id: ParticleId, radius: f32) {
        if self.particles[id].radius == radius {
            return;
        }
        self.unlink(id);
        self.particles[id].radius = radius;
        self.link(id);
        let first = self.particles.get(self.heads[self.oversized_cell() as usize]);
        if std::iter::successors(first, |particle| self.particles.get(particle.next_in_cell))
            .nth(MOST_OVERSIZED)
            .is_some()
        {
            self.make_grid(self.len());
        }
    }

    #[inline]
    fn link(&mut self, id: ParticleId) {
        let Particle { position, radius, .. } = self.particles[id];
        let cell = if f64::from(radius) > self.largest_radius {
            self.oversized_cell()
        } else {
            self.cell(self.coordinates(position))
        };
        let particle = &mut self.particles[id];
        particle.cell = cell;
        particle.next_in_cell = std::mem::replace(&mut self.heads[cell as usize], id);
    }

    #[inline]
    fn unlink(&mut self, id: ParticleId) {
        let Particle { cell, next_in_cell, .. } = self.particles[id];
        let mut before = self.heads[cell as usize];
        if before == id {
            self.heads[cell as usize] = next_in_cell;
            return;
        }
        while self.particles[before].next_in_cell != id {
            before = self.particles[before].next_in_cell;
        }
        self.particles[before].next_in_cell = next_in_cell;
    }

    /// Cuts the space into cells that suit this many particles.
    fn make_grid(&mut self, particles: usize) {
        let mut radii: Vec<_> = self.living().map(|(_, particle)| particle.radius).collect();
        self.largest_radius = 0.0;
        if radii.len() > MOST_OVERSIZED {
            let (_, &mut largest, _) =
                radii.select_nth_unstable_by(MOST_OVERSIZED, |a, b| b.total_cmp(a));
            self.largest_radius = largest.into();
        }
        let wanted = CELLS * particles.max(256) as f64;
        let counts = |side: f64| (self.size / side).floor().max(DVec3::ONE);
        let mut side =
            (self.size.element_product() / wanted).cbrt().max(4.001 * self.largest_radius);
        // A flat space has fewer axes to cut.
        while counts(side).element_product() > 2.0 * wanted {
            side *= 1.2;
        }
        let counts = counts(side);
        self.scale = counts / self.size;
        self.last = counts.as_uvec3() - 1;
        self.heads.clear();
        self.heads.resize(counts.element_product() as usize + 1, NONE);
        for id in self.particles.indices() {
            if self.particles[id].agent != Agent::NONE {
                self.link(id);
            }
        }
    }

    /// It is a body of its own, and does not move until that is united.
    pub fn add(
        &mut self,
        agent: Agent,
        kind: AgentKind,
        room: RoomId,
        position: DVec3,
        radius: f32,
    ) -> ParticleId {
        if self.free.is_empty() && self.particles.len().is_power_of_two() {
            self.make_grid(self.particles.len() * 3 / 2);
        }
        let id = self.free.pop().unwrap_or(self.particles.next_idx());
        let particle = Particle {
            position,
            radius,
            diffusion: 0.0,
            stride: 0.0,
            anchor: id,
            next_in_body: NONE,
            agent,
            kind,
            room,
            cell: 0,
            next_in_cell: NONE,
        };
        if id == self.particles.len() {
            self.particles.push(particle);
        } else {
            self.particles[id] = particle;
        }
        self.of_agent.resize(self.of_agent.len().max(agent.index() + 1), NONE);
        self.of_agent[agent.index()] = id;
        self.link(id);
        id
    }

    /// Adds a slot that holds nothing, and is not yet listed as free.
    pub fn add_gap(&mut self) {
        let id = self.add(Agent::NONE, AgentKind::new(0), RoomId::new(0), DVec3::ZERO, 0.0);
        self.remove(id);
        self.free.pop();
    }

    /// The rest of its body, if there is any, is the caller's to unite or remove.
    pub fn remove(&mut self, id: ParticleId) {
        self.unlink(id);
        let particle = &mut self.particles[id];
        self.of_agent[particle.agent.index()] = NONE;
        particle.agent = Agent::NONE;
        particle.stride = 0.0;
        self.free.push(id);
    }

    #[inline]
    pub fn shift(&mut self, id: ParticleId, to: DVec3) {
        let cell = self.cell(self.coordinates(to));
        self.particles[id].position = to;
        if cell != self.particles[id].cell {
            self.unlink(id);
            self.link(id);
        }
    }

    /// Reads the cells round these particles. The reads overlap, where those of their moves would
    /// each wait for memory.
    pub fn prefetch(&self, ids: &[ParticleId]) {
        let row = self.last.z + 1;
        let plane = (self.last.y + 1) * (self.last.z + 1);
        let head = |cell: u32| self.heads.get(cell as usize).map_or(0, |id| id.raw());
        let around = |cell: u32| {
            head(cell)
                ^ head(cell + row)
                ^ head(cell + plane)
                ^ head(cell.wrapping_sub(plane + row))
        };
        std::hint::black_box(ids.iter().fold(0, |all, &id| all ^ around(self.particles[id].cell)));
    }

    /// Moves a particle that is a body of its own, unless it would overlap another.
    #[inline]
    pub fn shift_if_alone(&mut self, id: ParticleId, to: DVec3, radius: f32) -> bool {
        debug_assert!(!self.is_complex(id), "the rest of its body would stay behind");
        let reach = f64::from(radius) + self.largest_radius;
        let low = self.coordinates(to - reach);
        let high = self.coordinates(to + reach);
        self.unlink(id);
        // A cell is at least twice the reach, so these are all. As a rule they are empty, which
        // takes no branch to see.
        let first = self.cell(low);
        let far = high - low;
        let z = far.z;
        let y = far.y * (self.last.z + 1);
        let x = far.x * (self.last.y + 1) * (self.last.z + 1);
        let head = |offset: u32| self.heads[(first + offset) as usize].raw();
        let heads = head(0)
            & head(z)
            & head(y)
            & head(y + z)
            & head(x)
            & head(x + z)
            & head(x + y)
            & head(x + y + z);
        let is_alone = heads & self.heads[self.oversized_cell() as usize].raw() == NONE.raw();
        let is_clear =
            is_alone && f64::from(radius) <= self.largest_radius || self.is_clear(to, radius, id);
        let particle = &mut self.particles[id];
        particle.position = if is_clear { to } else { particle.position };
        self.link(id);
        is_clear
    }

    /// Visits the particles that a sphere would overlap, in no order, but for the body with this
    /// anchor.
    #[inline]
    pub fn overlaps(
        &self,
        centre: DVec3,
        radius: f32,
        anchor: ParticleId,
        mut visit: impl FnMut(ParticleId),
    ) {
        let reach = f64::from(radius) + self.largest_radius;
        let low = self.coordinates(centre - reach);
        let high = self.coordinates(centre + reach);
        let mut search = |cell: u32| {
            let mut id = self.heads[cell as usize];
            while let Some(other) = self.particles.get(id) {
                let contact = (f64::from(radius) + f64::from(other.radius)) * SLACK;
                if other.position.distance_squared(centre) < contact * contact
                    && other.anchor != anchor
                {
                    visit(id);
                }
                id = other.next_in_cell;
            }
        };
        search(self.oversized_cell());
        if low == high {
            return search(self.cell(low));
        }
        for x in low.x..high.x + 1 {
            for y in low.y..high.y + 1 {
                let first = self.cell(UVec3 { x, y, z: low.z });
                let last = self.cell(UVec3 { x, y, z: high.z });
                for cell in first..last + 1 {
                    search(cell);
                }
            }
        }
    }

    pub fn is_clear(&self, centre: DVec3, radius: f32, anchor: ParticleId) -> bool {
        let mut is_clear = true;
        self.overlaps(centre, radius, anchor, |_| is_clear = false);
        is_clear
    }

    /// Renumbers the particles so that those near in space are near in memory.
    pub fn sort(&mut self) {
        let bits = (self.len() / 4).max(8).ilog2().min(30) / 3;
        let scale = f64::from(1 << bits) / self.size.max_element();
        // With the bits of the three axes taken in turn, any run of particles is a compact lump.
        let spread: Vec<usize> = (0..1usize << bits)
            .map(|index| (0..bits).map(|bit| (index >> bit & 1) << (3 * bit)).sum())
            .collect();
        let key = |particle: &Particle| {
            let at = ((particle.position - self.corner) * scale)
                .as_uvec3()
                .min(UVec3::splat((1 << bits) - 1));
            spread[at.x as usize] << 2 | spread[at.y as usize] << 1 | spread[at.z as usize]
        };
        let mut starts = vec![0u32; (1 << (3 * bits)) + 1];
        for (_, particle) in self.living() {
            starts[key(particle) + 1] += 1;
        }
        for block in 1..starts.len() {
            starts[block] += starts[block - 1];
        }
        let mut ranks = vec![NONE; self.particles.len()];
        for (id, particle) in self.living() {
            let start = &mut starts[key(particle)];
            ranks[id.index()] = ParticleId::from_raw(*start);
            *start += 1;
        }
        let rank = |id: ParticleId| ranks.get(id.index()).copied().unwrap_or(NONE);
        let mut sorted = self.particles.raw[..self.len()].to_vec();
        for (id, particle) in self.living() {
            sorted[rank(id).index()] = Particle {
                anchor: rank(particle.anchor),
                next_in_body: rank(particle.next_in_body),
                ..*particle
            };
        }
        for id in &mut self.of_agent {
            *id = rank(*id);
        }
        self.particles.raw = sorted;
        self.free = Vec::new();
        self.make_grid(self.len());
    }
}

/// Particles, each with where it would go.
pub(super) type Moves = SmallVec<[(ParticleId, DVec3); 4]>;
